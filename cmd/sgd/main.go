// Command sgd is a storage appliance that serves StorageGRID's S3 API from raw drives.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"sgd/disk/hardware"
	"sgd/internal/cli"
)

// version is set by a release's build, with -ldflags "-X main.version=...".
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	// The first signal asks for an orderly stop. A second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Main(ctx, os.Args[1:], cli.Env{
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Version: version, Program: os.Args[0],
		DefaultConfig: cli.ServiceConfig, Machine: hardware.ThisMachine,
	}))
}
