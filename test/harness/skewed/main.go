// Command skewed is sgd with a wall clock that a test can set wrong, for which the product has no switch.
//
// The file that SKEW_FILE names holds the offset as a duration. It may be replaced at any time.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"sgd/internal/cli"
)

const rereadEvery = 50 * time.Millisecond

func readSkew() int64 {
	text, err := os.ReadFile(os.Getenv("SKEW_FILE"))
	var skew time.Duration
	if err == nil {
		skew, err = time.ParseDuration(string(text))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	return int64(skew)
}

func main() {
	var skew atomic.Int64
	skew.Store(readSkew())
	go func() {
		for range time.Tick(rereadEvery) {
			skew.Store(readSkew())
		}
	}()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Main(ctx, os.Args[1:], cli.Env{
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Getenv: os.Getenv, Program: os.Args[0],
		Now: func() time.Time { return time.Now().Add(time.Duration(skew.Load())) },
	}))
}
