package scanner

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/peer"
)

const (
	// leadEvery is how soon a node starts or stops the jobs that go with leading the grid group.
	leadEvery   = 100 * time.Millisecond
	callVersion = 1
	callTimeout = 10 * time.Second
)

func (s *Service) leads() bool { return s.cfg.Storage.Meta.Grid().Leads() }

// outage reports an error that comes of other nodes being down, which the status says once for all.
func (s *Service) outage(err error) bool {
	return errors.Is(err, meta.ErrUnavailable) && s.cfg.Storage.Meta.Err() == nil
}

// runWhileLeading runs the jobs that a grid has one of. Each leader goes on from the state that the last one stored.
func (s *Service) runWhileLeading(ctx context.Context) {
	for ; ctx.Err() == nil; sleep(ctx, leadEvery, nil) {
		leading := s.leads()
		if err := s.loadState(); err != nil || !leading {
			continue
		}
		s.resumeCloudWork()
		office, end := context.WithCancel(ctx)
		var jobs sync.WaitGroup
		jobs.Go(func() { s.repeat(office, "scan the objects", s.wake, s.passIfDue) })
		jobs.Go(func() { s.repeat(office, "drain flash", nil, s.drainIfDue) })
		for s.leads() && ctx.Err() == nil {
			sleep(ctx, leadEvery, nil)
		}
		end()
		jobs.Wait()
	}
}

// Status reports the state of the grid's scanner, with what this node still has to look at.
func (s *Service) Status() (Status, error) {
	if s.leads() {
		return s.statusHere()
	}
	status, err := askLeader[Status](s, peer.ILMStatus)
	waiting := int64(s.queue.backlog().waiting)
	status.Awaiting += waiting + s.moving.Load()
	status.Settling = status.Settling || waiting > 0 && !status.BuiltIn
	s.addCloudStatus(&status)
	return status, err
}

// Ask has a whole pass made as soon as can be. That is done when Status.Last has the returned number or a higher.
func (s *Service) Ask() (uint64, error) {
	if s.leads() {
		return s.askHere(), nil
	}
	return askLeader[uint64](s, peer.ILMRun)
}

func askLeader[T any](s *Service, method peer.Method) (answer T, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	store := s.cfg.Storage
	reply, err := store.Peers.Call(ctx, store.Meta.Status()[0].Leader, peer.Request{Method: method})
	if err != nil {
		return answer, fmt.Errorf("%w: the node that runs the scanner cannot be asked", meta.ErrUnavailable)
	}
	return codec.DecodeJSON[T]("answer of the scanner", callVersion, reply)
}

func (s *Service) answerPeers() {
	peers := s.cfg.Storage.Peers
	peers.Handle(peer.ILMStatus, answer(s, s.statusHere))
	peers.Handle(peer.ILMRun, answer(s, func() (uint64, error) { return s.askHere(), nil }))
}

func answer[T any](s *Service, ask func() (T, error)) peer.Handler {
	return func(*peer.Call) ([]byte, error) {
		if !s.leads() {
			return nil, errors.New("another node runs the scanner")
		}
		result, err := ask()
		if err != nil {
			return nil, err
		}
		return codec.EncodeJSON(callVersion, result)
	}
}
