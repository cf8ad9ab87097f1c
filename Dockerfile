# Any Debian or Ubuntu will do that has Python 3.12 or newer, or whose apt gives it.
ARG BASE=debian:13-slim
# The DOLFINx wheel is for x86-64 only, so an ARM host has to emulate one.
FROM --platform=linux/amd64 $BASE

# Forms are compiled when first used, so the compiler stays in the image.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/ldg/source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY scripts/install.sh scripts/
COPY ldg_fenicsx ldg_fenicsx
RUN PIP_NO_CACHE_DIR=1 scripts/install.sh /opt/ldg/venv '.[fenicsx]'

# No cache is named here: under Apptainer all users would share it. ldg finds each user one of their own.
RUN useradd --create-home ldg && install -d -o ldg /data
USER ldg
ENV PATH=/opt/ldg/venv/bin:$PATH
WORKDIR /data
ENTRYPOINT ["ldg"]
CMD ["--help"]
