package hardware

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// survey is what is known about all block devices at once.
type survey struct {
	root  Root
	links map[string][]string // names in /dev/disk/by-id, by the kernel's name
	uses  map[string]string   // by the kernel's name, and by major:minor
}

func (r Root) survey() *survey {
	s := &survey{root: r, links: map[string][]string{}, uses: map[string]string{}}
	for _, link := range entries(r.join("dev/disk/by-id")) {
		target, err := os.Readlink(r.join("dev/disk/by-id", link))
		// LVM's link names what a drive holds, and goes when the drive is formatted.
		if err == nil && !strings.HasPrefix(link, "lvm-") {
			s.links[filepath.Base(target)] = append(s.links[filepath.Base(target)], link)
		}
	}
	for line := range strings.Lines(string(binaryAttribute(r.join("proc/self/mountinfo")))) {
		s.noteMount(strings.Fields(line))
	}
	for line := range strings.Lines(string(binaryAttribute(r.join("proc/swaps")))) {
		if path, _, _ := strings.Cut(line, " "); strings.HasPrefix(path, "/dev/") {
			s.uses[filepath.Base(path)] = "swap space"
		}
	}
	return s
}

func (s *survey) noteMount(fields []string) {
	const numbersAt, placeAt, sourceAfterDash = 2, 4, 2
	dash := slices.Index(fields, "-")
	if dash <= placeAt || dash+sourceAfterDash >= len(fields) {
		return
	}
	use := "mounted at " + printable([]byte(strings.ReplaceAll(fields[placeAt], `\040`, " ")))
	s.uses[fields[numbersAt]] = cmp.Or(s.uses[fields[numbersAt]], use)
	// Btrfs gives its mounts numbers of their own.
	if name, found := strings.CutPrefix(fields[dash+sourceAfterDash], "/dev/"); found {
		s.uses[name] = cmp.Or(s.uses[name], use)
	}
}

func (s *survey) use(dir string) string {
	if holders := entries(dir, "holders"); len(holders) > 0 {
		return "part of " + holders[0]
	}
	return cmp.Or(s.uses[attribute(dir, "dev")], s.uses[filepath.Base(dir)])
}

// stablePath prefers a link that has the serial, which is printed on the drive, and then one with the WWN.
func (s *survey) stablePath(name, serial string) string {
	if len(s.links[name]) == 0 {
		return s.root.join("dev", name)
	}
	rank := func(link string) int {
		switch {
		case serial != "" && strings.Contains(link, strings.ReplaceAll(serial, " ", "_")):
			return 0
		case strings.HasPrefix(link, "wwn-"), strings.HasPrefix(link, "nvme-eui."):
			return 1
		default:
			return 2
		}
	}
	// Of an NVMe drive's two links with the serial, only the longer one says which namespace it means.
	return s.root.join("dev/disk/by-id", slices.MinFunc(s.links[name], func(a, b string) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(len(b), len(a)), cmp.Compare(a, b))
	}))
}
