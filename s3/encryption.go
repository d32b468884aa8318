package s3

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

const (
	aes256    = "AES256"
	kmsPrefix = "aws:kms"

	// The SSE-C headers, after amzPrefix or copySourcePrefix.
	customerAlgorithm = "Server-Side-Encryption-Customer-Algorithm"
	customerKey       = "Server-Side-Encryption-Customer-Key"
	customerKeyMD5    = "Server-Side-Encryption-Customer-Key-Md5"
)

// encryption reads how a write asks to be encrypted.
func (r *request) encryption() (e object.Encryption, err error) {
	if e.CustomerKey, err = r.customerKey(amzPrefix); err != nil {
		return e, err
	}
	algorithm, namesKey := r.get(headerSSE), r.has(headerSSE+"-Aws-Kms-Key-Id")
	switch e.SSE = r.has(headerSSE); {
	case e.SSE && e.CustomerKey != nil:
		return e, invalidArgument.errorf("x-amz-server-side-encryption and a customer's key exclude each other.")
	case e.SSE || namesKey:
		return e, checkAlgorithm(algorithm, namesKey, invalidArgument)
	}
	return e, nil
}

// checkAlgorithm accepts AES256 alone. One that S3 does not have either gets the code unknown.
func checkAlgorithm(algorithm string, namesKMSKey bool, unknown code) error {
	switch {
	case strings.HasPrefix(algorithm, kmsPrefix):
		return notImplemented.errorf("SSE-KMS is not implemented.")
	case namesKMSKey:
		return invalidArgument.errorf("A KMS key goes only with the algorithm %s.", kmsPrefix)
	case algorithm != aes256:
		return unknown.errorf("The encryption algorithm must be %s.", aes256)
	}
	return nil
}

// customerKey reads the three SSE-C headers that have a prefix. It is nil if none of them is there.
func (r *request) customerKey(prefix string) (*object.CustomerKey, error) {
	if !r.secure() {
		return nil, nil // checkHeaders has refused any
	}
	names := [...]string{amzPrefix + customerAlgorithm, amzPrefix + customerKey, amzPrefix + customerKeyMD5}
	if prefix == copySourcePrefix {
		names = [...]string{prefix + customerAlgorithm, prefix + customerKey, prefix + customerKeyMD5}
	}
	present := 0
	for _, name := range names {
		if r.has(name) {
			present++
		}
	}
	switch {
	case present == 0:
		return nil, nil
	case present < len(names):
		return nil, invalidArgument.errorf("A customer's key needs three headers: the algorithm, the key and its MD5.")
	case r.get(names[0]) != aes256:
		return nil, invalidEncryption.errorf("The algorithm of a customer's key must be %s.", aes256)
	}
	key, err := base64.StdEncoding.DecodeString(r.get(names[1]))
	if err != nil || len(key) != len(object.CustomerKey{}) {
		return nil, invalidArgument.errorf("A customer's key must be 256 bits in base64.")
	}
	stated, err := base64.StdEncoding.DecodeString(r.get(names[2]))
	if sum := md5.Sum(key); err != nil || !bytes.Equal(stated, sum[:]) {
		return nil, invalidArgument.errorf("The MD5 of the customer's key does not match the key.")
	}
	return (*object.CustomerKey)(key), nil
}

func (r *request) setEncryption(kind object.EncryptionKind) {
	switch kind {
	case object.SSE:
		r.set("x-amz-server-side-encryption", aes256)
	case object.SSEC:
		r.set("x-amz-server-side-encryption-customer-algorithm", aes256)
		r.setOptional("x-amz-server-side-encryption-customer-key-MD5", r.get(amzPrefix+customerKeyMD5))
	}
}

func (r *request) getEncryption() error {
	if !r.bucket.DefaultEncryption {
		return noEncryption.errorf("The bucket has no default encryption.")
	}
	w := r.beginXML("ServerSideEncryptionConfiguration")
	w.Open("Rule")
	w.Open("ApplyServerSideEncryptionByDefault")
	w.Text("SSEAlgorithm", aes256)
	w.Close()
	w.Bool("BucketKeyEnabled", false)
	return r.sendXML()
}

func (r *request) putEncryption() error {
	var algorithm, kmsKey, blocked string
	err := r.readXML(document{root: "ServerSideEncryptionConfiguration"}, func(root *xmldoc.Element) {
		rule := root.Need("Rule")
		rule.Child("BucketKeyEnabled").Bool() // it concerns KMS alone
		blocked = strings.Join(rule.Child("BlockedEncryptionTypes").Words("EncryptionType"), ",")
		byDefault := rule.Child("ApplyServerSideEncryptionByDefault")
		algorithm, kmsKey = byDefault.Need("SSEAlgorithm").Word(), byDefault.Child("KMSMasterKeyID").Word()
	})
	if err != nil {
		return err
	}
	if blocked != "" && blocked != "NONE" {
		return notImplemented.errorf("Blocking kinds of encryption is not implemented. Use a bucket policy.")
	}
	if err := checkAlgorithm(algorithm, kmsKey != "", malformedXML); err != nil {
		return err
	}
	return r.configure(func(s *object.Settings) { s.DefaultEncryption = true })
}

func (r *request) deleteEncryption() error {
	return r.configureQuietly(func(s *object.Settings) { s.DefaultEncryption = false })
}
