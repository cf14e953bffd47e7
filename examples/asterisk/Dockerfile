# Debian has Asterisk only in its unstable suite, which has no fixed versions to pin.
FROM debian:unstable-slim
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends asterisk asterisk-modules \
    && rm -rf /var/lib/apt/lists/*
COPY extensions.conf modules.conf pjsip.conf rtp.conf /etc/asterisk/
CMD ["asterisk", "-f", "-v", "-U", "asterisk"]
