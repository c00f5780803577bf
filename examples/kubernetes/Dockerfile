# From the root of this repository: docker build -f examples/kubernetes/Dockerfile -t idschema:local .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY benches benches
COPY src src
RUN cargo build --release --locked --bin idschema

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /source/target/release/idschema /usr/local/bin/idschema
USER 65534:65534
ENTRYPOINT ["idschema"]
