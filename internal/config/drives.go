package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Grade is the kind of a drive.
type Grade string

// The grades. GradeDetect leaves it to what the kernel reports.
const (
	GradeDetect Grade = ""
	GradeFlash  Grade = "flash"
	GradeHDD    Grade = "hdd"
)

// Allowed implements yamlfile.Enum.
func (Grade) Allowed() []string { return []string{string(GradeFlash), string(GradeHDD)} }

// Drive is a path, or a pattern for several, with the grade that formatting gives them.
type Drive struct {
	Path  string `yaml:"path,required"`
	Grade Grade  `yaml:"grade"`
}

// UnmarshalText lets a file give a drive as its path alone.
func (d *Drive) UnmarshalText(text []byte) error {
	*d = Drive{Path: string(text)}
	return nil
}

// FindDrives expands the patterns into the drives that are present, in the file's order. A drive with several
// names, as in /dev/disk/by-id, appears once. Missing lists the entries that match nothing: a mistake when
// formatting, but a failed drive when serving.
func (c *Config) FindDrives() (found []Drive, missing []string, err error) {
	positions := map[string]int{}
	for _, entry := range c.Drives {
		paths := expand(entry.Path)
		if len(paths) == 0 {
			missing = append(missing, entry.Path)
		}
		for _, path := range paths {
			device, err := filepath.EvalSymlinks(path)
			if err != nil {
				device = path // opening it will say what is wrong
			}
			switch i, seen := positions[device]; {
			case !seen:
				positions[device] = len(found)
				found = append(found, Drive{Path: path, Grade: entry.Grade})
			case found[i].Grade == GradeDetect:
				found[i].Grade = entry.Grade
			case entry.Grade != GradeDetect && entry.Grade != found[i].Grade:
				return nil, nil, fmt.Errorf("drives: %q is listed both as %s and as %s: give it one grade",
					path, found[i].Grade, entry.Grade)
			}
		}
	}
	return found, missing, nil
}

// expand is filepath.Glob, except that a name which exists is never a pattern: a directory may be called "a[1]".
func expand(pattern string) []string {
	if _, err := os.Stat(pattern); err == nil || os.IsPermission(err) {
		return []string{pattern}
	}
	parent, name := filepath.Dir(pattern), filepath.Base(pattern)
	if parent == pattern || !strings.ContainsAny(pattern, "*?[") {
		return nil
	}
	var paths []string
	for _, dir := range expand(parent) {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			paths = append(paths, filepath.Join(dir, name))
			continue
		}
		entries, _ := os.ReadDir(dir) // as in a shell, what cannot be listed matches nothing
		for _, entry := range entries {
			if matches, _ := filepath.Match(name, entry.Name()); matches {
				paths = append(paths, filepath.Join(dir, entry.Name()))
			}
		}
	}
	return paths
}
