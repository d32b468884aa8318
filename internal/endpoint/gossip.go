package endpoint

import (
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
)

const (
	reportVersion = 1
	// reportLife is above the longest time between two answered pings.
	reportLife = 3 * time.Second
)

// report is what a node tells the others with every ping.
type report struct {
	ready bool
	// listening and failing are the endpoints that are bound to it.
	listening, failing []ID
	heard              time.Time
}

func (s *Service) tell() []byte {
	own, w := s.reportOf(s.config.Self), codec.NewWriter(reportVersion)
	w.Bool(own.ready)
	for _, ids := range [][]ID{own.listening, own.failing} {
		w.Count(len(ids))
		for _, id := range ids {
			w.Text(string(id))
		}
	}
	return w.Record()
}

func (s *Service) hear(from disk.NodeID, told []byte) error {
	r := codec.NewReader("service report", reportVersion, told)
	heard := report{ready: r.Bool(), heard: time.Now()}
	for _, ids := range []*[]ID{&heard.listening, &heard.failing} {
		for range r.Count() {
			*ids = append(*ids, ID(r.Text()))
		}
	}
	// A node that is not understood gets no requests. An error would count it as down for its storage too.
	if r.Finish() != nil {
		heard = report{}
	}
	s.heard.Store(from, heard)
	return nil
}

// reportOf is zero for a node that is down, and for one that has said nothing since it started.
func (s *Service) reportOf(node disk.NodeID) report {
	if node == s.config.Self {
		local := s.local.Load()
		return report{ready: s.config.Ready(), listening: local.listening, failing: local.failing}
	}
	stored, _ := s.heard.Load(node)
	last, _ := stored.(report)
	status := s.config.Peers.Status(node)
	if status.Fault != nil || last.heard.Before(status.Since) || time.Since(last.heard) > reportLife {
		return report{}
	}
	return last
}

// Where names the nodes that listen for an endpoint, and those that should and cannot. Nodes that are down are in
// neither, and what others say may be a second old.
func (s *Service) Where(id ID) (listening, failing []string) {
	listening, failing = []string{}, []string{}
	for _, node := range s.config.Roster().Nodes {
		switch r := s.reportOf(node.ID); {
		case slices.Contains(r.failing, id):
			failing = append(failing, node.Name)
		case slices.Contains(r.listening, id):
			listening = append(listening, node.Name)
		}
	}
	slices.Sort(listening)
	slices.Sort(failing)
	return listening, failing
}

// NodeName is what people call a node that an endpoint is bound to.
func (s *Service) NodeName(id disk.NodeID) string { return s.config.Roster().Name(id) }
