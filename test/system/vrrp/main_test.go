//go:build system

// Package vrrp tests HA groups with real processes in network namespaces. It needs root and keepalived.
package vrrp

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"testing"

	"sgd/net/vrrp"
)

const (
	// With these set, the test binary is a member of a group.
	nameVariable   = "VRRP_TEST_NAME"
	configVariable = "VRRP_TEST_CONFIG"

	sickness = "the drives are gone"
)

func TestMain(m *testing.M) {
	if os.Getenv(configVariable) == "" {
		m.Run()
	} else if err := runMember(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// runMember serves its name, and its status under /status. /sick and /well change whether it can serve.
func runMember() error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	var config vrrp.Config
	if err := json.Unmarshal([]byte(os.Getenv(configVariable)), &config); err != nil {
		return err
	}
	var sick atomic.Bool
	group, err := vrrp.New(config, func() error {
		if sick.Load() {
			return errors.New(sickness)
		}
		return nil
	}, slog.New(slog.NewTextHandler(os.Stderr, nil)))
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	mux.Handle("/", serveName(os.Getenv(nameVariable)))
	mux.HandleFunc("/status", func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(group.Status())
	})
	mux.HandleFunc("/sick", func(http.ResponseWriter, *http.Request) { sick.Store(true) })
	mux.HandleFunc("/well", func(http.ResponseWriter, *http.Request) { sick.Store(false) })
	listener, err := net.Listen("tcp", ":80")
	if err != nil {
		return err
	}
	go func() { _ = http.Serve(listener, mux) }()
	group.Run(ctx)
	return nil
}

func serveName(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, name) }
}
