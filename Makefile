VERSION ?= dev
IMAGE   ?= usher:$(VERSION)
LINT_VERSION := v2.15.0

export CGO_ENABLED := 0
LDFLAGS := -s -w -X github.com/usher-admission/usher/host/internal/cli.release=$(VERSION)

LINT := $(CURDIR)/.cache/tools/golangci-lint
export USHER_CONTROL_PLANE ?= $(CURDIR)/.cache/controlplane

# An example is a folder with Go source and a policy, which says how it is built.
EXAMPLES         := $(sort $(dir $(shell find examples -name main.go)))
PROCESS_EXAMPLES := $(dir $(shell grep -l '^ *process:' $(addsuffix policy.yaml,$(EXAMPLES))))
WASM_EXAMPLES    := $(filter-out $(PROCESS_EXAMPLES),$(EXAMPLES))

.PHONY: build usher examples run test lint e2e control-plane soak bench image clean

build: usher examples

usher:
	go build -ldflags '$(LDFLAGS)' -o bin/usher ./host/cmd/usher

examples:
	@for dir in $(WASM_EXAMPLES); do \
		echo "building $${dir}plugin.wasm"; \
		GOOS=wasip1 GOARCH=wasm go build -buildmode=c-shared -o $${dir}plugin.wasm ./$$dir || exit 1; \
	done
	@for dir in $(PROCESS_EXAMPLES); do go build -o $${dir}plugin ./$$dir || exit 1; done
