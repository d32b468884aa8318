package history

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"

	"sgd/internal/atomicfile"
	"sgd/internal/codec"
)

const fileVersion = 1

var errNewer = errors.New("the charts' history")

func (r *Recorder) save() error {
	w := codec.NewWriter(fileVersion)
	r.mu.Lock()
	for _, ring := range r.rings {
		for _, s := range ring.slots {
			if w.Bool(s.Seconds > 0); s.Seconds > 0 {
				s.encode(w)
			}
		}
	}
	r.mu.Unlock()
	if err := os.Mkdir(filepath.Dir(r.config.Path), 0o700); err != nil && !errors.Is(err, os.ErrExist) {
		return err
	}
	content := binary.BigEndian.AppendUint32(w.Record(), crc32.ChecksumIEEE(w.Record()))
	return atomicfile.Write(r.config.Path, content, 0o600)
}

func (s *slot) encode(w *codec.Writer) {
	w.Int(s.Number)
	w.Int(s.UsedBytes)
	w.Int(s.TotalBytes)
	w.Uint(math.Float64bits(s.Seconds))
	for _, sum := range s.Sums {
		w.Uint(math.Float64bits(sum))
	}
}

func (s *slot) decode(r *codec.Reader) {
	s.Number, s.UsedBytes, s.TotalBytes, s.Seconds = r.Int(), r.Int(), r.Int(), math.Float64frombits(r.Uint())
	for i := range s.Sums {
		s.Sums[i] = math.Float64frombits(r.Uint())
	}
}

func (r *Recorder) load() error {
	content, err := os.ReadFile(r.config.Path)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	end := len(content) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(content[:end]) != binary.BigEndian.Uint32(content[end:]) {
		return fmt.Errorf("%s is damaged", r.config.Path)
	}
	record := codec.NewReader("file", fileVersion, content[:end])
	if _, newer := errors.AsType[*codec.VersionError](record.Err()); newer {
		return fmt.Errorf("%w in %s: %w", errNewer, r.config.Path, record.Err())
	}
	for _, ring := range r.rings {
		for i := range ring.slots {
			if record.Bool() {
				ring.slots[i].decode(record)
			}
		}
	}
	return record.Finish()
}
