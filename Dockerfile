# The DOLFINx wheel is for x86-64 only, so an ARM host has to emulate one.
FROM --platform=linux/amd64 python:3.12-slim-bookworm

# Forms are compiled when first used, so the compiler stays in the image.
RUN apt-get update \
    && apt-get install -y --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/ldg/source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY scripts scripts
COPY ldg_fenicsx ldg_fenicsx
RUN PIP_NO_CACHE_DIR=1 scripts/install.sh /opt/ldg/venv '.[fenicsx]'

RUN useradd --create-home --uid 1000 ldg && install -d -o ldg /data
USER ldg
# Caches go to /tmp, so that any --user can write them.
ENV PATH=/opt/ldg/venv/bin:$PATH XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /data
ENTRYPOINT ["ldg"]
CMD ["--help"]
