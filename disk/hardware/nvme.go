package hardware

import "encoding/binary"

// nvmeLog is the SMART / Health Information log page.
type nvmeLog [512]byte

func nvmeHealth(log *nvmeLog) Health {
	const (
		warningsAt, kelvinAt, wearAt, hoursAt, mediaErrorsAt = 0, 1, 5, 128, 160
		temperatureWarning, freezing                         = 1 << 1, 273
	)
	h := Health{
		Verdict:      VerdictOK,
		PowerOnHours: new(binary.LittleEndian.Uint64(log[hoursAt:])),
		MediaErrors:  new(binary.LittleEndian.Uint64(log[mediaErrorsAt:])),
	}
	if kelvin := binary.LittleEndian.Uint16(log[kelvinAt:]); kelvin != 0 {
		h.Celsius = new(int(kelvin) - freezing)
	}
	for _, critical := range []struct {
		bit    byte
		reason string
	}{
		{1 << 3, "it has become read-only"},
		{1 << 2, "its reliability is degraded"},
		{1 << 0, "it is running out of spare blocks"},
		{1 << 4, "its protection against power loss has failed"},
	} {
		if log[warningsAt]&critical.bit != 0 {
			h.Verdict, h.Reason = VerdictFailing, critical.reason
			break
		}
	}
	if log[warningsAt]&temperatureWarning != 0 {
		h.warn(outOfTemperature)
	}
	h.setWear(int(log[wearAt]))
	return h
}
