package admin

import (
	"net/http"
	"net/http/pprof"
)

func (s *Services) profileRoutes() []route {
	if !s.Profiling {
		return nil
	}
	profile := func(pattern string, serve http.HandlerFunc) route {
		return handleRaw(pattern, func(w http.ResponseWriter, r *http.Request) error {
			serve(w, r)
			return nil
		})
	}
	return []route{
		profile("GET /debug/pprof/", pprof.Index),
		profile("GET /debug/pprof/profile", pprof.Profile),
		profile("GET /debug/pprof/trace", pprof.Trace),
	}
}
