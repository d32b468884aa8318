package s3

import (
	"net/http"
	"sync"
	"time"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// keepAlive runs a copy, which must leave the response alone. If that takes long, the client is sent 200 with the
// headers of the forecast and then white space, as on AWS. It finds the outcome, be it an error, in the document that
// follows.
func (r *request) keepAlive(forecast *object.Forecast, work func()) {
	done := make(chan struct{})
	var padding sync.WaitGroup
	padding.Go(func() {
		ticker := time.NewTicker(r.KeepAliveInterval)
		defer ticker.Stop()
		for r.writeErr == nil {
			select {
			case <-done:
				return
			case <-ticker.C:
				r.pad(forecast)
			}
		}
	})
	defer padding.Wait()
	defer close(done)
	work()
}

func (r *request) pad(forecast *object.Forecast) {
	text := " "
	if !r.padded {
		outlook, known := forecast.Tell()
		if !known {
			return
		}
		r.padded, text = true, xmldoc.Declaration
		r.describeCopy(outlook)
		r.set("Content-Type", "application/xml")
		r.sendStatus(http.StatusOK)
	}
	if _, err := r.write([]byte(text)); err == nil {
		r.writeErr = r.control.Flush()
	}
}
