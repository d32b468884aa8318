package support

import (
	"slices"
	"strings"
)

// harmlessParameters are the kernel's parameters whose values are kept, as are those of the prefixes below.
const (
	harmlessParameters = "ro rw gpt quiet debug splash nomodeset console earlyprintk loglevel panic rdinit init initrd " +
		"root rootfstype BOOT_IMAGE BOOTIF iommu intel_iommu amd_iommu pci pcie_aspm pcie_ports mitigations numa acpi " +
		"net.ifnames biosdevname modprobe.blacklist systemd.unit systemd.show_status systemd.log_level"
	harmlessPrefixes = "nvme nvme_core libata scsi_mod mpt3sas printk"
)

// redactCommandLine removes all but the values that are known to be harmless, since a machine is given its set-up
// this way. It also returns the parts of what it removed that could be a secret on their own.
func redactCommandLine(line string) (clean string, secrets []string) {
	inQuotes := false
	words := strings.FieldsFunc(line, func(c rune) bool {
		inQuotes = inQuotes != (c == '"')
		return c == '\n' || c <= ' ' && !inQuotes
	})
	for i, word := range words {
		name, value, assigned := strings.Cut(strings.ReplaceAll(word, `"`, ""), "=")
		module, _, dotted := strings.Cut(name, ".")
		scheme, rest, isURL := strings.Cut(value, "://")
		switch {
		case !assigned && !slices.Contains(strings.Fields(harmlessParameters), name):
			words[i], secrets = removed, append(secrets, name)
		case isURL && !strings.ContainsAny(value, " ,") && !strings.ContainsAny(scheme, "=:/"):
			words[i] = name + "=" + scheme + "://" + hostOnly(rest)
			secrets = append(secrets, slices.DeleteFunc(pieces(rest), func(piece string) bool {
				return strings.Contains(words[i], piece)
			})...)
		case slices.Contains(strings.Fields(harmlessParameters), name):
		case dotted && slices.Contains(strings.Fields(harmlessPrefixes), module):
		default:
			words[i], secrets = name+"="+removed, append(append(secrets, value), pieces(value)...)
		}
	}
	return strings.Join(words, " "), secrets
}

func pieces(value string) []string {
	return strings.FieldsFunc(value, func(c rune) bool { return strings.ContainsRune(":@/?&=#,", c) })
}
