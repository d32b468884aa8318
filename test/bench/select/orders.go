package main

import (
	"bytes"
	"fmt"
	"hash"
	"hash/crc64"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// orders makes the same rows each time, and works out the answers as it goes.
type orders struct {
	random     *rand.Rand
	size, want int64

	rows, quantities, cents int64
	matches                 hash.Hash64
}

func newOrders(size int64) *orders {
	return &orders{random: rand.New(rand.NewPCG(1, 2)), want: size, matches: newDigest()}
}

func newDigest() hash.Hash64 { return crc64.New(crc64.MakeTable(crc64.ECMA)) }

// next appends rows until there are so many bytes, or the table is whole.
func (o *orders) next(part []byte, length int) []byte {
	cities := [...]string{"Oslo", "Lisbon", "Buenos Aires", "Nairobi", "Kuala Lumpur", "Reykjavík", "Perth"}
	const notes = "leave it at the side door and ring twice if the shop is closed"
	if o.size == 0 {
		part = append(part, "id,customer,city,ordered,status,quantity,price,note\n"...)
	}
	for r := o.random; len(part) < length && o.size+int64(len(part)) < o.want; o.rows++ {
		city, quantity, cents := cities[r.IntN(len(cities))], r.Int64N(1000), r.Int64N(100_000)
		part = fmt.Appendf(part, "%d,c%08x,%s,2024-%02d-%02d,%s,%d,%d.%02d,%s\n", o.rows, r.Uint32(), city,
			1+r.IntN(12), 1+r.IntN(28), [...]string{"new", "paid", "shipped"}[r.IntN(3)], quantity, cents/100, cents%100,
			strings.TrimSpace(notes[:20+r.IntN(len(notes)-20)]))
		o.quantities, o.cents = o.quantities+quantity, o.cents+cents
		if quantity >= 990 && city != "Oslo" {
			fmt.Fprintf(o.matches, "%d,%s,%d\n", o.rows, city, quantity)
		}
	}
	o.size += int64(len(part))
	return part
}

type query struct {
	name, expression string
	isRight          func(answer []byte) bool
}

func (o *orders) queries() []query {
	filter := func(answer []byte) bool {
		digest := newDigest()
		digest.Write(answer)
		return digest.Sum64() == o.matches.Sum64()
	}
	aggregate := func(answer []byte) bool {
		want := []float64{float64(o.rows), float64(o.quantities), float64(o.cents) / 100 / float64(o.rows)}
		// Servers write numbers in different ways, and a sum of floats depends on its order.
		return slices.EqualFunc(bytes.Split(bytes.TrimSpace(answer), []byte(",")), want, func(text []byte, n float64) bool {
			got, err := strconv.ParseFloat(string(text), 64)
			return err == nil && math.Abs(got-n) < 1e-6
		})
	}
	return []query{
		{
			"filter",
			"SELECT s.id, s.city, s.quantity FROM S3Object s WHERE CAST(s.quantity AS INT) >= 990 AND s.city != 'Oslo'", filter,
		},
		{
			"aggregate",
			"SELECT COUNT(*), SUM(CAST(s.quantity AS INT)), AVG(CAST(s.price AS FLOAT)) FROM S3Object s", aggregate,
		},
	}
}
