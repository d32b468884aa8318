package s3

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

const (
	headerRequestMethod  = "Access-Control-Request-Method"
	headerRequestHeaders = "Access-Control-Request-Headers"
)

// answerOptions answers the health check and CORS preflights. Neither has credentials.
func (r *request) answerOptions() error {
	if r.level == onService {
		r.op = &operation{name: "HealthCheck"}
		if !r.Ready() {
			return serviceUnavailable.errorf("The node cannot serve requests now.")
		}
		return nil
	}
	r.op = &operation{name: "PreflightRequest"}
	if r.get("Origin") == "" || r.get(headerRequestMethod) == "" {
		return badRequest.errorf("A preflight request needs Origin and %s.", headerRequestMethod)
	}
	var err error
	if r.bucket, err = r.Objects.Bucket(r.bucketName); err != nil {
		return err
	}
	if err := r.checkEndpoint(r.bucket.Owner); err != nil {
		return err
	}
	if !r.applyCORS(r.bucket.CORS) {
		return accessForbidden.errorf("The bucket's CORS configuration does not allow this request.")
	}
	return nil
}

// allowOrigin adds the CORS headers to an actual request's response, whatever becomes of the request.
func (r *request) allowOrigin() {
	if r.level == onService || !r.has("Origin") {
		return
	}
	if b, err := r.Objects.Bucket(r.bucketName); err == nil && len(b.CORS) > 0 && r.checkEndpoint(b.Owner) == nil {
		r.applyCORS(b.CORS)
	}
}

// applyCORS sets the headers of the first rule that allows the request, and reports whether one does.
func (r *request) applyCORS(rules []object.CORSRule) bool {
	r.set("Vary", "Origin, "+headerRequestHeaders+", "+headerRequestMethod)
	origin, method := r.get("Origin"), cmp.Or(r.get(headerRequestMethod), r.http.Method)
	headers := strings.Fields(strings.ToLower(strings.ReplaceAll(r.get(headerRequestHeaders), ",", " ")))
	if len(headers) > maxCORSRequestHeaders {
		return false
	}
	i := slices.IndexFunc(rules, func(rule object.CORSRule) bool {
		return slices.Contains(rule.AllowedMethods, method) && matchesAny(rule.AllowedOrigins, origin) &&
			!slices.ContainsFunc(headers, func(name string) bool { return !matchesAny(rule.AllowedHeaders, name) })
	})
	if i < 0 {
		return false
	}
	rule := &rules[i]
	if slices.Contains(rule.AllowedOrigins, "*") {
		r.set("Access-Control-Allow-Origin", "*")
	} else {
		r.set("Access-Control-Allow-Origin", origin)
		r.set("Access-Control-Allow-Credentials", "true")
	}
	r.set("Access-Control-Allow-Methods", strings.Join(rule.AllowedMethods, ", "))
	r.setOptional("Access-Control-Allow-Headers", strings.Join(headers, ", "))
	r.setOptional("Access-Control-Expose-Headers", strings.Join(rule.ExposeHeaders, ", "))
	if rule.MaxAgeSeconds != nil {
		r.set("Access-Control-Max-Age", strconv.Itoa(*rule.MaxAgeSeconds))
	}
	return true
}

// matchesAny ignores case, as host and header names do. A pattern has at most one wildcard.
func matchesAny(patterns []string, text string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		before, after, wild := strings.Cut(pattern, "*")
		if !wild {
			return strings.EqualFold(pattern, text)
		}
		return len(text) >= len(before)+len(after) &&
			strings.EqualFold(text[:len(before)], before) && strings.EqualFold(text[len(text)-len(after):], after)
	})
}

func (r *request) getCORS() error {
	if len(r.bucket.CORS) == 0 {
		return noCORS.errorf("The bucket has no CORS configuration.")
	}
	w := r.beginXML("CORSConfiguration")
	for _, rule := range r.bucket.CORS {
		w.Open("CORSRule")
		w.Optional("ID", rule.ID)
		w.Texts("AllowedOrigin", rule.AllowedOrigins)
		w.Texts("AllowedMethod", rule.AllowedMethods)
		w.Texts("AllowedHeader", rule.AllowedHeaders)
		w.Texts("ExposeHeader", rule.ExposeHeaders)
		if rule.MaxAgeSeconds != nil {
			w.Int("MaxAgeSeconds", int64(*rule.MaxAgeSeconds))
		}
		w.Close()
	}
	return r.sendXML()
}

func (r *request) putCORS() error {
	var rules []object.CORSRule
	err := r.readXML(document{root: "CORSConfiguration"}, func(root *xmldoc.Element) {
		for _, e := range root.All("CORSRule") {
			rules = append(rules, object.CORSRule{
				ID:             e.Child("ID").Text(),
				AllowedOrigins: e.Words("AllowedOrigin"), AllowedMethods: e.Words("AllowedMethod"),
				AllowedHeaders: e.Words("AllowedHeader"), ExposeHeaders: e.Words("ExposeHeader"),
				MaxAgeSeconds: xmldoc.Optional(e.Child("MaxAgeSeconds"), (*xmldoc.Element).Int),
			})
			if slices.ContainsFunc(e.Words("ExposeHeader"), isNoHeaderValue) {
				e.Failf("has a control character in an ExposeHeader")
			}
		}
		if len(rules) == 0 {
			root.Failf("needs a CORSRule")
		}
	})
	if err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.CORS = rules })
}

func isNoHeaderValue(text string) bool { return !httpguts.ValidHeaderFieldValue(text) }

func (r *request) deleteCORS() error {
	return r.configureQuietly(func(s *object.Settings) { s.CORS = nil })
}
