package hardware

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	ataCheckPower, ataSMART = 0xe5, 0xb0
	smartData, smartStatus  = 0xd0, 0xda
	// A drive is sent smartKey with every SMART command, and answers with smartExceeded if it is failing.
	smartKey, smartExceeded = 0xc24f, 0x2cf4
	smartDataSize           = 512
)

// ataRegisters are what a drive answers a command with.
type ataRegisters struct {
	count     byte
	signature uint16 // LBA bits 8 to 23
}

// ataCommand wraps a command in ATA PASS-THROUGH (16). It reads one sector, or else the registers.
func ataCommand(command, feature byte, readsSector bool) []byte {
	const (
		passThrough, nonData, pioIn = 0x85, 3 << 1, 4 << 1
		returnRegisters, sectorsIn  = 0x20, 0x0e
	)
	cdb := []byte{0: passThrough, 1: nonData, 2: returnRegisters, 4: feature, 14: command, 15: 0}
	if readsSector {
		cdb[1], cdb[2], cdb[6] = pioIn, sectorsIn, 1
	}
	if command == ataSMART {
		cdb[10], cdb[12] = smartKey&0xff, smartKey>>8
	}
	return cdb
}

// registersIn finds the registers of a command that succeeded, in either form of sense data.
func registersIn(sense []byte) (ataRegisters, bool) {
	const statusDescriptor, descriptorSize, informationAvailable, failed = 0x09, 14, 0x1d, 0x01
	if !isDescriptorSense(sense) {
		if code, qualifier := senseCode(sense); code != 0 || qualifier != informationAvailable {
			return ataRegisters{}, false
		}
		return ataRegisters{sense[6], binary.LittleEndian.Uint16(sense[10:])}, sense[4]&failed == 0
	}
	for d := sense[8:]; len(d) >= descriptorSize; d = d[min(len(d), 2+int(d[1])):] {
		if d[0] == statusDescriptor {
			return ataRegisters{d[5], uint16(d[11])<<8 | uint16(d[9])}, d[13]&failed == 0
		}
	}
	return ataRegisters{}, false
}

func ataHealth(port scsiPort, flash bool) (Health, error) {
	const deepestAwake = 0x02 // Below are the two standby modes.
	power, err := port(ataCommand(ataCheckPower, 0, false), 0)
	if err != nil {
		return Health{}, err
	}
	registers, passesThrough := registersIn(power.sense)
	switch {
	case !passesThrough:
		return scsiHealth(port) // Such an adapter may still translate the verdict.
	case registers.count < deepestAwake:
		return Health{}, errAsleep
	}
	status, err := port(ataCommand(ataSMART, smartStatus, false), 0)
	if err != nil {
		return Health{}, err
	}
	h := Health{Verdict: VerdictUnknown, Reason: "SMART is switched off, or the drive has none"}
	switch registers, answered := registersIn(status.sense); {
	case answered && registers.signature == smartKey:
		h = Health{Verdict: VerdictOK}
	case answered && registers.signature == smartExceeded:
		h = Health{Verdict: VerdictFailing, Reason: "SMART predicts its failure"}
	}
	// The verdict stands without the figures.
	if table, err := port(ataCommand(ataSMART, smartData, true), smartDataSize); err == nil {
		addAttributes(&h, table.data, flash)
	}
	return h, nil
}

// addAttributes reads the attributes on whose meaning the makers agree.
func addAttributes(h *Health, data []byte, flash bool) {
	const (
		tableAt, attributes, attributeSize                       = 2, 30, 12
		reallocated, hours, uncorrectable, airflow, temperature  = 5, 9, 187, 190, 194
		pending, wearLevelling, lifeRemaining, lifeLeft, wearout = 197, 177, 202, 231, 233
	)
	var sum byte
	for _, b := range data {
		sum += b
	}
	if len(data) != smartDataSize || sum != 0 {
		return
	}
	var mediaErrors uint64
	wear := -1
	for a := range slices.Chunk(data[tableAt:][:attributes*attributeSize], attributeSize) {
		// Makers keep other things in the upper bytes of the raw value.
		id, normalised, raw := a[0], int(a[3]), a[5:]
		count := uint64(binary.LittleEndian.Uint16(raw))
		switch id {
		case reallocated, uncorrectable, pending:
			mediaErrors += count
			h.MediaErrors = &mediaErrors
			if id == pending && count > 0 {
				h.warn(fmt.Sprintf("it cannot read %d of its sectors", count))
			}
		case hours:
			h.PowerOnHours = new(uint64(binary.LittleEndian.Uint32(raw) & 0xffffff))
		case temperature, airflow:
			if id == temperature || h.Celsius == nil {
				h.Celsius = new(int(int8(raw[0])))
			}
		case wearLevelling, lifeRemaining, lifeLeft, wearout:
			// These count down from 100. A drive that has no use for one leaves it at 0.
			if flash && normalised >= 1 && normalised <= 100 {
				wear = max(wear, 100-normalised)
			}
		}
	}
	if wear >= 0 {
		h.setWear(wear)
	}
}
