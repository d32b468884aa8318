package audit

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/codec"
)

const (
	indexName    = ".index"
	indexVersion = 1
	savedSuffix  = ".txt"
	gzipSuffix   = ".gz"
	day          = 24 * time.Hour
)

// index has what the files' names do not say. Without it, their order and their times are taken from the names.
type index struct {
	Files   []savedFile `json:"files"`
	Trimmed trim        `json:"trimmed,omitzero"`
}

type savedFile struct {
	// Name is without the suffix of compression.
	Name string `json:"name"`
	// First and Last bound the times of its messages, in microseconds.
	First int64 `json:"first"`
	Last  int64 `json:"last"`

	size       int64
	compressed bool
}

// trim is the last deletion of a file, and the time of the last message that went with it.
type trim struct {
	At      time.Time `json:"at"`
	Through time.Time `json:"through"`
}

func (s savedFile) fileName() string {
	if s.compressed {
		return s.Name + gzipSuffix
	}
	return s.Name
}

// parseName reads yyyy-mm-dd.txt or yyyy-mm-dd.txt.N.
func parseName(name string) (date time.Time, serial int, ok bool) {
	dayText, rest, found := strings.Cut(name, savedSuffix)
	date, err := time.Parse(dayLayout, dayText)
	if err != nil || rest == "" {
		return date, 0, found && err == nil
	}
	serial, err = strconv.Atoi(rest[1:])
	return date, serial, err == nil && serial > 0 && rest == "."+strconv.Itoa(serial)
}

// freeName never goes back to a lower number, and never names a file that somebody has just put there.
func (f *files) freeName(dayText string) string {
	next := 0
	for _, s := range f.saved {
		if strings.HasPrefix(s.Name, dayText) {
			_, serial, _ := parseName(s.Name)
			next = max(next, serial+1)
		}
	}
	for ; ; next++ {
		name := strings.TrimSuffix(fmt.Sprintf("%s%s.%d", dayText, savedSuffix, next), ".0")
		if !f.exists(name) && !f.exists(name+gzipSuffix) {
			return name
		}
	}
}

func (f *files) exists(name string) bool {
	_, err := os.Lstat(f.path(name))
	return err == nil
}

func (f *files) loadIndex() error {
	record, err := os.ReadFile(f.path(indexName))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	stored, err := codec.DecodeJSONFile[index]("index of the audit log", indexVersion, record)
	// Damage costs no more than the index.
	if codec.Newer(err) {
		return err
	}
	if err == nil && !f.indexStale {
		f.saved, f.trimmed = stored.Files, stored.Trimmed
	}
	return f.list()
}

// storeIndex may fail on a full volume, where files must still be deleted. It is then tried again later.
func (f *files) storeIndex() {
	if !f.indexStale {
		return
	}
	record, err := codec.EncodeJSON(indexVersion, index{f.saved, f.trimmed})
	if err == nil {
		err = atomicfile.Write(f.path(indexName), record, fileMode)
	}
	f.indexStale = err != nil
}

// list brings saved in line with the directory, from which an administrator may take files.
func (f *files) list() error {
	present, err := f.present()
	if err != nil {
		return err
	}
	var saved []savedFile
	for _, known := range f.saved {
		if found, ok := present[known.Name]; ok {
			found.First, found.Last = known.First, known.Last
			saved = append(saved, found)
			delete(present, known.Name)
		}
	}
	for _, unknown := range slices.SortedFunc(maps.Values(present), byName) {
		i := len(saved)
		for i > 0 && byName(saved[i-1], unknown) > 0 {
			i--
		}
		saved = slices.Insert(saved, i, unknown)
	}
	f.indexStale = f.indexStale || len(present) > 0 || len(saved) != len(f.saved)
	f.saved, f.savedBytes = saved, 0
	for _, s := range saved {
		f.savedBytes += s.size
	}
	return nil
}

func byName(a, b savedFile) int {
	dayA, serialA, _ := parseName(a.Name)
	dayB, serialB, _ := parseName(b.Name)
	return cmp.Or(dayA.Compare(dayB), cmp.Compare(serialA, serialB))
}

// present finds the saved files. Of one that is there in both forms, the plain one counts, and is compressed again.
func (f *files) present() (map[string]savedFile, error) {
	entries, err := os.ReadDir(f.config.Dir)
	present := map[string]savedFile{}
	for _, entry := range entries {
		name, compressed := strings.CutSuffix(entry.Name(), gzipSuffix)
		date, _, ok := parseName(name)
		if _, twice := present[name]; !ok || twice || !entry.Type().IsRegular() {
			continue
		}
		if info, err := entry.Info(); err == nil {
			present[name] = savedFile{name, date.UnixMicro(), date.Add(day).UnixMicro() - 1, info.Size(), compressed}
		}
	}
	return present, err
}
