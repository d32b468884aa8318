package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

const partBytes = 64 << 20

// endpoint is a server, and what has been made there.
type endpoint struct {
	url         string
	client      *s3.Client
	bucket, key *string
	hasBucket   bool
	unfinished  *string // the ID of the upload
}

func newEndpoint(file, bucket string) (*endpoint, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	env := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "export "), "=")
		env[name] = strings.Trim(value, `"'`)
	}
	url, key, secret := env["AWS_ENDPOINT_URL"], env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"]
	if url == "" || key == "" || secret == "" {
		return nil, fmt.Errorf("%s must set AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", file)
	}
	client := s3.New(s3.Options{
		BaseEndpoint: &url, Region: cmp.Or(env["AWS_DEFAULT_REGION"], "us-east-1"), UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider(key, secret, ""), Retryer: aws.NopRetryer{},
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
	})
	return &endpoint{url: url, client: client, bucket: &bucket, key: aws.String("orders.csv")}, nil
}

func (e *endpoint) upload(ctx context.Context, table *orders) error {
	if _, err := e.client.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: e.bucket}); err != nil {
		return err
	}
	e.hasBucket = true
	begun, err := e.client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: e.bucket, Key: e.key})
	if err != nil {
		return err
	}
	e.unfinished = begun.UploadId
	var parts []types.CompletedPart
	for part := table.next(nil, partBytes); len(part) > 0; part = table.next(part[:0], partBytes) {
		number := aws.Int32(int32(len(parts) + 1))
		sent, err := e.client.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: e.bucket, Key: e.key, UploadId: e.unfinished, PartNumber: number, Body: bytes.NewReader(part),
		})
		if err != nil {
			return err
		}
		parts = append(parts, types.CompletedPart{PartNumber: number, ETag: sent.ETag})
	}
	_, err = e.client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: e.bucket, Key: e.key, UploadId: e.unfinished, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	if err == nil {
		e.unfinished = nil
	}
	return err
}

func (e *endpoint) ask(ctx context.Context, expression string) (answer []byte, err error) {
	out, err := e.client.SelectObjectContent(ctx, &s3.SelectObjectContentInput{
		Bucket: e.bucket, Key: e.key, Expression: &expression, ExpressionType: "SQL",
		InputSerialization:  &types.InputSerialization{CSV: &types.CSVInput{FileHeaderInfo: "USE"}, CompressionType: "NONE"},
		OutputSerialization: &types.OutputSerialization{CSV: &types.CSVOutput{}},
	})
	if err != nil {
		return nil, err
	}
	stream := out.GetStream()
	defer stream.Close()
	for event := range stream.Events() {
		switch event := event.(type) {
		case *types.SelectObjectContentEventStreamMemberRecords:
			answer = append(answer, event.Value.Payload...)
		case *types.SelectObjectContentEventStreamMemberEnd:
			return answer, nil
		}
	}
	return nil, cmp.Or(stream.Err(), errors.New("the stream has no End event"))
}

func (e *endpoint) cleanUp(ctx context.Context) (err error) {
	if !e.hasBucket {
		return nil
	}
	if e.unfinished != nil {
		_, err = e.client.AbortMultipartUpload(ctx,
			&s3.AbortMultipartUploadInput{Bucket: e.bucket, Key: e.key, UploadId: e.unfinished})
	} else {
		_, err = e.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: e.bucket, Key: e.key})
	}
	if err == nil {
		_, err = e.client.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: e.bucket})
	}
	if err != nil {
		return fmt.Errorf("remove the bucket %s at %s: %w", *e.bucket, e.url, err)
	}
	return nil
}
