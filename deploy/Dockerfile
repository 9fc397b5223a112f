# From the root of the checkout:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v1.0.0 -t pprflow .
ARG GO_IMAGE=golang:1.26
ARG BASE_IMAGE=scratch

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN mkdir -p /writable/data /writable/tmp && CGO_ENABLED=0 go build -trimpath -o /pprflow \
    -ldflags "-s -w -X github.com/pprflow/pprflow/internal/cli.version=${VERSION}" ./cmd/pprflow

FROM ${BASE_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /writable/ /
COPY --from=build /pprflow /usr/local/bin/pprflow
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# A worker's copies of graphs, and serve's own files, go under /data.
ENV HOME=/data
WORKDIR /data
ENTRYPOINT ["/usr/local/bin/pprflow"]
