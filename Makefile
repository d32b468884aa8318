GOLANGCI_VERSION := v2.15.0
GOLANGCI := .tools/$(GOLANGCI_VERSION)/golangci-lint

# Empty outside a git checkout.
VERSION ?= $(shell test -e .git && git describe --tags --always --dirty 2>/dev/null)
PREFIX ?= /usr/local

# With one set of flags, builds, tests and the linter share what is compiled.
export CGO_ENABLED := 0
export GOFLAGS := $(GOFLAGS) -trimpath

.PHONY: help build install deb image demo test test-system test-image lint vet
.PHONY: soak soak-node soak-grid bench bench-storage bench-grid bench-stress conformance parquet-testing

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-14s %s\n", $$1, $$2 }' Makefile

build: ## Build a static bin/sgd
	go build -buildvcs=$(if $(VERSION),auto,false) -ldflags '-X main.version=$(VERSION)' -o bin/sgd ./cmd/sgd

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

test: ## Run the tests that need no root; RACE=1 adds the race detector, which needs a C compiler
	$(if $(filter 1,$(RACE)),CGO_ENABLED=1 go test -race,go test) -count 1 ./...

test-system: ## Test with real S3 clients, Chromium, slapd, Azurite, loop devices and systemd, as root
	go test -tags system -count 1 -p 1 -timeout 25m -v ./test/system/...

test-image: image ## Boot the node image in qemu, as root; FIRMWARE=BIOS or UEFI picks one path
	SGD_IMAGE="$$PWD/dist/image" SGD_BINARY="$$PWD/bin/sgd" \
		go test -tags system -count 1 -timeout 60m -v -run 'TestImage|Test$(FIRMWARE)' ./test/image

lint: vet $(GOLANGCI) ## Run go vet and golangci-lint
	$(GOLANGCI) run ./...

vet: ## Run go vet, with and without the system tests
	go vet ./...
	go vet -tags system ./...

$(GOLANGCI):
	GOBIN="$$PWD/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

soak: soak-node soak-grid ## Run both long tests

soak-node: ## Run the crash simulation for 10,000 power cuts
	SGD_CUTS=10000 go test -count 1 -timeout 12h ./test/crash

soak-grid: ## Check the histories of 20 grids of each size under faults, as root
	SGD_GRIDS=20 go test -tags system -count 1 -timeout 3h -run TestFaults ./test/system/grid

bench: build ## Measure a fresh demo, beside PEERS='NAME=http://KEY:SECRET@HOST:PORT ...'; needs 20 GiB in TMPDIR
	test/bench/run bin/sgd $(foreach peer,$(PEERS),'$(peer)')

bench-storage: ## Measure rebuilding, packing and slow spinning drives, as root
	go test -run '^$$' -bench . -benchtime 1x -tags system ./test/measure

bench-grid: build ## Measure the CPU time and metadata of an object in a grid of three demos
	test/bench/grid bin/sgd

bench-stress: build ## Measure p99 beside a rebuild and an ILM move, and memory with 2,000 connections; needs 8 GiB in TMPDIR
	go run ./test/bench/stress -sgd bin/sgd $(BENCH_FLAGS)

conformance: build ## Run ceph/s3-tests from the checkout in S3TESTS=DIR
	test/conformance/run "$(S3TESTS)"

parquet-testing: ## Read apache/parquet-testing, from the checkout in PARQUET=DIR, with S3 Select
	test/parquet/run "$(PARQUET)"
