# Two ways to the same image, which holds one static binary and runs without privileges:
#
#   docker build -t ndnemu .                      from source; pulls the Rust image
#   docker build -t ndnemu --target prebuilt .    from target/release/ndnemu; pulls nothing
#
# docs/soak.md has the command that links that binary statically. The prebuilt stage comes first
# because the classic builder runs every stage above its target.

FROM scratch AS prebuilt
COPY target/release/ndnemu /ndnemu
# Gives the user a folder of its own, which a volume mounted there inherits.
COPY --chown=65532:65532 LICENSE /data/
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/ndnemu"]

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo rustc --locked --release --bin ndnemu -- -C target-feature=+crt-static -C strip=symbols

FROM scratch AS source
COPY --from=build /source/target/release/ndnemu /ndnemu
COPY --chown=65532:65532 LICENSE /data/
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/ndnemu"]
