"""Serves the page at / and its files at /page/NAME."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse

_FOLDER = Path(__file__).parent / "page"
# Not left to the system's table, which may not know a type that browsers insist on.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".wav": "audio/wav",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "media-src 'self' blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.api_route("/", methods=["GET", "HEAD"])
    def index() -> Response:
        return page_file("index.html")

    @router.api_route("/page/{name}", methods=["GET", "HEAD"])
    def page_file(name: str) -> Response:
        # Chosen from a listing, so no name can reach outside the folder.
        for path in _FOLDER.glob("*"):
            if path.name == name and path.suffix in _TYPES:
                return FileResponse(path, headers=_HEADERS, media_type=_TYPES[path.suffix])
        raise HTTPException(404)

    return router
