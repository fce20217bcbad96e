# Build from the repository's root:  docker build -f docker/Dockerfile -t ltl-bridge .
# Spot's wheel exists for x86-64 alone.
FROM --platform=linux/amd64 python:3.11-slim

# stormpy's wheel links to libatomic, which the slim image lacks.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libatomic1 \
    && rm -r /var/lib/apt/lists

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
