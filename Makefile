GOLANGCI_VERSION := v2.15.0
GOLANGCI := .tools/$(GOLANGCI_VERSION)/golangci-lint

# Empty outside a git checkout.
VERSION ?= $(shell test -e .git && git describe --tags --always --dirty 2>/dev/null)
# The race detector needs a C compiler and the C library's headers.
RACE ?= $(shell $$(go env CC) -E -include stdlib.h -x c /dev/null >/dev/null 2>&1 && echo 1)
PREFIX ?= /usr/local

.PHONY: help build install deb image demo test test-system test-image lint vet soak bench bench-storage conformance

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-14s %s\n", $$1, $$2 }' Makefile

build: ## Build a static bin/sgd
	CGO_ENABLED=0 go build -trimpath -buildvcs=$(if $(VERSION),auto,false) \
		-ldflags '-X main.version=$(VERSION)' -o bin/sgd ./cmd/sgd

install: ## Install bin/sgd, its units, completion and manual under DESTDIR and PREFIX (/usr/local)
	@# Under sudo there may be no Go, and a build would leave files that belong to root.
	@if [ -z "$$SUDO_USER" ] || [ ! -x bin/sgd ]; then $(MAKE) --no-print-directory build; fi
	image/install bin/sgd "$(PREFIX)" "$(DESTDIR)"

deb: build ## Build dist/sgd_VERSION_ARCH.deb
	image/deb/build bin/sgd dist "$(VERSION)"

image: build ## Build the node image and its PXE files in dist/image, as root
	image/node/build bin/sgd dist/image

demo: build ## Run a node on sparse files in .demo
	exec bin/sgd demo --dir .demo

test: ## Run the tests that need no root; RACE=1 demands the race detector, RACE=0 leaves it out
	$(if $(filter 1,$(RACE)),CGO_ENABLED=1 go test -race,CGO_ENABLED=0 go test) ./...

test-system: ## Test with real S3 clients and loop devices, as root
	go test -tags system -count 1 -timeout 25m -v ./test/system/...

test-image: image ## Boot the node image in qemu, as root; FIRMWARE=BIOS or UEFI picks one path
	CGO_ENABLED=0 SGD_IMAGE="$$PWD/dist/image" SGD_BINARY="$$PWD/bin/sgd" \
		go test -tags system -count 1 -timeout 60m -v -run 'TestImage|Test$(FIRMWARE)' ./test/image

lint: vet $(GOLANGCI) ## Run go vet and golangci-lint
	$(GOLANGCI) run ./...

vet: ## Run go vet, with and without the system tests
	go vet ./...
	go vet -tags system ./...

$(GOLANGCI):
	GOBIN="$$PWD/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

soak: ## Run the crash simulation for 10,000 power cuts
	SGD_CUTS=10000 go test -count 1 -timeout 12h ./test/crash

bench: build ## Measure request rates and peak memory on a fresh demo; needs 20 GiB in TMPDIR
	test/bench/run bin/sgd

bench-storage: ## Measure rebuilding, packing and slow spinning drives, as root
	go test -run '^$$' -bench . -benchtime 1x -tags system ./test/measure

conformance: build ## Run ceph/s3-tests from the checkout in S3TESTS=DIR
	test/conformance/run "$(S3TESTS)"
