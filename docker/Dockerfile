# Build from the repository's root:  docker build -f docker/Dockerfile -t ltl-bridge .
# Spot's wheel exists for x86-64 alone.
FROM --platform=linux/amd64 python:3.11-slim

COPY pyproject.toml README.md LICENSE /source/
COPY bridge /source/bridge
COPY templates /source/templates
RUN pip install --no-cache-dir '/source[graphs,plots,cluster]' \
    && rm -r /source \
    && useradd --create-home --uid 1000 robot \
    && install -d -o robot /data

USER robot
WORKDIR /data
ENTRYPOINT ["ltl-bridge"]
CMD ["--help"]
