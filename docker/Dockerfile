# From the repository's root: docker build -f docker/Dockerfile -t digitline .

ARG BASE=python:3.12-slim

FROM ${BASE} AS build
# Any version of the compiler will do, and this stage is thrown away.
# hadolint ignore=DL3008,DL3009
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY native native
COPY service service
COPY templates templates
# SciPy is 140 MB, and only `train` and `evaluate` use it.
RUN python -m venv /opt/digitline \
    && /opt/digitline/bin/pip install --no-cache-dir '.[accurate]' \
    && /opt/digitline/bin/pip uninstall -y pip setuptools scipy
# The encoder's weights go into the image, so that a container never downloads them.
RUN /opt/digitline/bin/python -c "import digitline; digitline.Recognizer().stream(correction='encoder')" \
    && install -D -m 644 -t /opt/digitline/encoder /root/.cache/digitline/whisper-base/model.safetensors

FROM ${BASE}
COPY --from=build /opt/digitline /opt/digitline
RUN useradd --uid 10001 --home-dir /data --create-home digitline
USER 10001
# The service will not start on this address until it is given DIGITLINE_API_KEYS or DIGITLINE_ALLOW.
ENV PATH=/opt/digitline/bin:$PATH DIGITLINE_HOME=/data DIGITLINE_HOST=0.0.0.0
ENV DIGITLINE_ENCODER=/opt/digitline/encoder
EXPOSE 8000
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz?store=false')"]
ENTRYPOINT ["digitline"]
CMD ["serve"]
