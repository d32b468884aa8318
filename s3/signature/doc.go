// Package signature authenticates S3 requests and verifies their bodies. It knows nothing of tenants or storage.
//
// A request passes through [ParseTarget], [Parse], [Verifier.Verify] and [Request.Body], in that order.
// A browser's POST upload goes on from Parse to [Request.ReadForm], [Verifier.VerifyForm] and [Form.Body].
//
// Invariants:
//   - What is signed is what is acted on: the caller routes by the [Target] and reads [Request.Header],
//     never the URL. Paths are not cleaned.
//   - No body is handed out before its request is verified, and none is read before the caller reads it.
//   - A [Body] returns io.EOF only after every check has passed. Until then its bytes are unverified,
//     and nothing may be committed.
//   - Signatures are compared in constant time, and memory does not grow with a body or a chunk.
//   - Every refusal is an [*Error]. Errors of the caller's secret look-up come back as they are.
package signature
