package raid

import "time"

const (
	// quickStep is less than one turn of a spinning drive.
	quickStep = 6 * time.Millisecond
	// After slowSteps in a row that were not quick, only every probeEvery-th is short.
	slowSteps, probeEvery = 4, 16
)

// WatchClients says how to tell that clients are being served. It comes before any background work.
func (p *Pool) WatchClients(present func() bool) { p.clientsPresent = present }

// Stride chooses the size of one job's steps. A client that arrives during a step waits for it, so beside clients
// steps are short. That is only for drives that answer quickly: where each step pays for a seek, short ones would slow
// the job down and spare a client little.
type Stride struct {
	pool *Pool
	slow int
}

// Stride returns one for a new job.
func (p *Pool) Stride() Stride { return Stride{pool: p} }

// Short reports whether the next step should be.
func (s *Stride) Short() bool {
	present := s.pool.clientsPresent
	return present != nil && (s.slow < slowSteps || s.slow%probeEvery == 0) && present()
}

// Took notes how long a step has had the drives.
func (s *Stride) Took(length time.Duration) {
	if s.slow++; length < quickStep {
		s.slow = 0
	}
}
