# Build from the repository's root: docker build -f docker/Dockerfile -t nameservice .

FROM golang:1.26-bookworm AS engine
ARG COMETBFT=v0.38.25
RUN CGO_ENABLED=0 GOBIN=/out go install "github.com/cometbft/cometbft/cmd/cometbft@${COMETBFT}"

FROM rust:1.95-bookworm AS app
# Debian keeps only the newest revision of a package, so a pinned one would stop installing.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends libclang-dev \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
# The caches keep the bundled RocksDB, which is most of the first build. Without the target
# features it computes its checksums in software.
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    case "$(uname -m)" in \
      x86_64) export RUSTFLAGS="-C target-feature=+sse4.2,+pclmulqdq" ;; \
      aarch64) export RUSTFLAGS="-C target-feature=+crc,+aes" ;; \
    esac \
 && cargo build --release --locked --package nameservice \
 && install -D target/release/nameservice /out/nameservice

FROM debian:bookworm-slim
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates curl jq libstdc++6 \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home --home-dir /data node \
 && install -d -o node -g node /data /testnet/node0 /testnet/node1 /testnet/node2 /testnet/node3
COPY --from=engine /out/cometbft /usr/local/bin/
COPY --from=app /out/nameservice /usr/local/bin/
COPY docker/run-node docker/make-testnet /usr/local/bin/

# Inside a container, loopback can't be reached. What is exposed is decided by publishing ports.
ENV NAMESERVICE_HOME=/data \
    NAMESERVICE_GRPC=0.0.0.0:9090 \
    NAMESERVICE_REST=0.0.0.0:1317 \
    NAMESERVICE_METRICS=0.0.0.0:26661 \
    CMT_RPC_LADDR=tcp://0.0.0.0:26657 \
    CMT_P2P_LADDR=tcp://0.0.0.0:26656 \
    CMT_INSTRUMENTATION_PROMETHEUS_LISTEN_ADDR=0.0.0.0:26660
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 1317 9090 26656 26657 26660 26661
HEALTHCHECK --interval=10s --start-period=60s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:26661/health"]
CMD ["run-node"]
