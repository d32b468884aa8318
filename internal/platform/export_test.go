package platform

import "context"

func (s *Service) SetLargestPut(size int64)        { s.largestPut = size }
func (s *Service) Sweep(ctx context.Context) error { return s.sweep(ctx) }

var IsMirrored = isMirrored
