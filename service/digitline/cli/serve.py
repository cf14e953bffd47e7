"""`digitline serve`."""

from typing import Annotated, Any

import typer

from digitline.calls.settings import Settings
from digitline.server.run import serve


def _flag(metavar: str, summary: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=summary, show_default=False)


def command(
    context: typer.Context,
    host: Annotated[str | None, _flag("ADDRESS", "Default: 127.0.0.1.", "--host")] = None,
    port: Annotated[int | None, _flag("PORT", "Default: 8000; 0 picks one.", "--port")] = None,
    workers: Annotated[int | None, _flag("N", "Processes, at most one a core. Default: 1.")] = None,
    model: Annotated[str | None, _flag("NAME|PATH", "For requests that name no model.")] = None,
    api_keys: Annotated[
        list[str] | None,
        _flag("KEY", "Ask for this key. DIGITLINE_API_KEYS keeps it out of `ps`.", "--api-key"),
    ] = None,
    allow: Annotated[
        list[str] | None, _flag("NETWORK", "Let in this address or network without a key.")
    ] = None,
    allow_origins: Annotated[
        list[str] | None, _flag("ORIGIN", "Let in this site's pages.", "--allow-origin")
    ] = None,
    trusted_proxies: Annotated[
        list[str] | None, _flag("NETWORK", "Believe its X-Forwarded-For.", "--trusted-proxy")
    ] = None,
    insecure: Annotated[
        bool | None, typer.Option("--insecure", help="Bind publicly with no key or allow-list.")
    ] = None,
    public_url: Annotated[str | None, _flag("URL", "The service's address from outside.")] = None,
    audiosocket_port: Annotated[int | None, _flag("PORT", "Take Asterisk's AudioSocket.")] = None,
    rtp_ports: Annotated[str | None, _flag("FIRST-LAST", "Default: 20000-20999.")] = None,
    store: Annotated[
        str | None, _flag("URL", "For results: sqlite (default), sqlite:///PATH or redis://...")
    ] = None,
    result_ttl: Annotated[float | None, _flag("SECONDS", "Keep results. Default: 300.")] = None,
    webhook_url: Annotated[
        str | None, _flag("URL", "Post results here, signed with DIGITLINE_WEBHOOK_SECRET.")
    ] = None,
    max_streams: Annotated[int | None, _flag("N", "Live calls a worker. Default: 225.")] = None,
    max_upload_bytes: Annotated[int | None, _flag("N", "Default: 26214400 (25 MiB).")] = None,
    max_upload_seconds: Annotated[float | None, _flag("SECONDS", "Default: 1800.")] = None,
    max_frame_bytes: Annotated[int | None, _flag("N", "Default: 1048576 (1 MiB).")] = None,
    idle_timeout: Annotated[float | None, _flag("SECONDS", "Default: 30.")] = None,
    shutdown_timeout: Annotated[
        float | None, _flag("SECONDS", "For open calls to finish after SIGTERM. Default: 60.")
    ] = None,
    log_level: Annotated[str | None, _flag("LEVEL", "debug, info, warning or error.")] = None,
) -> None:
    """Run the service: HTTP, WebSocket, phone gateways and the page.

    Every flag is also a variable, as in DIGITLINE_MAX_STREAMS; docs/deployment.md lists them all.
    """
    given = {name: value for name, value in context.params.items() if value not in ((), [])}
    serve(Settings.load(**given))
