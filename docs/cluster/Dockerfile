# The image for kuberay.yaml. From the root of this checkout:
#   docker build --file docs/cluster/Dockerfile --tag registry.example/mgsbpso:0.6.0 .
FROM python:3.12-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY mgsbpso /src/mgsbpso
COPY core /src/core
COPY distributed /src/distributed
RUN pip install --no-cache-dir --only-binary :all: /src 'ray[default]==2.61.0'

RUN useradd --create-home mgsbpso
USER mgsbpso
WORKDIR /home/mgsbpso
