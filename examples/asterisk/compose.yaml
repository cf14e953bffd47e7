# Asterisk and digitline for a softphone on this machine. README.md has the steps.
name: digitline-softphone

# Both share the host's network and listen on loopback only, so SIP needs no port mapping.
services:
  digitline:
    build:
      context: ../..
      dockerfile: docker/Dockerfile
    image: digitline
    command: [serve, --host, 127.0.0.1, --audiosocket-port, "9092"]
    network_mode: host

  asterisk:
    build: .
    network_mode: host
    depends_on:
      digitline:
        condition: service_healthy
