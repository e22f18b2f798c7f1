# Two ways to the same image, which holds one static binary and runs without privileges:
#
#   docker build -t ndnemu .                      from source; pulls the Rust image
#   docker build -t ndnemu --target prebuilt .    from target/release/ndnemu; pulls nothing
#
# ./soak-in-containers links that binary statically, which works only on Linux. Docker's classic
# builder runs every stage above its target. So the prebuilt stage comes first, where it pulls no
# image, and must build without the binary too.
ARG RUST_IMAGE=rust:1.95-bookworm

FROM scratch AS prebuilt
# A pattern may match nothing, as long as another source is there.
COPY LICENSE target/releas[e]/ndnem[u] /
# Gives the user a folder of its own, which a volume mounted there inherits.
COPY --chown=65532:65532 LICENSE /data/
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/ndnemu"]

FROM ${RUST_IMAGE} AS build
WORKDIR /source
COPY . .
RUN rustup component add llvm-tools && ./build-dist binary

FROM scratch AS source
COPY --from=build /source/target/dist/ndnemu /ndnemu
COPY --chown=65532:65532 LICENSE /data/
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["/ndnemu"]
