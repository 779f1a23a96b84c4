# The image of `make image`, for those who must build with a container engine.
# From the repository's root: docker build -f host/Dockerfile -t usher:dev .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=dev
RUN CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -trimpath \
      -ldflags="-s -w -X github.com/usher-admission/usher/host/internal/cli.release=$VERSION" -o /rootfs/usher ./host/cmd/usher \
 && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /rootfs/etc/ssl/certs/ca-certificates.crt \
 && install -d -m 700 -o 65532 -g 65532 /rootfs/home/usher \
 && install -d -m 1777 /rootfs/tmp

FROM scratch
COPY --from=build /rootfs/ /
ENV HOME=/home/usher
USER 65532:65532
ENTRYPOINT ["/usher"]
