package hardware

import (
	"encoding/binary"
	"fmt"
	"slices"
)

const (
	outOfTemperature = "its temperature is outside its limits"

	pageList        = 0x00
	pageWriteErrors = 0x02
	pageReadErrors  = 0x03
	pageTemperature = 0x0d
	pageSolidState  = 0x11
	pageScanResults = 0x15
	pageExceptions  = 0x2f

	codeNotReady, codeWarning, codeFailurePredicted, codeLowPower = 0x04, 0x0b, 0x5d, 0x5e
)

// scsiPort sends a command that reads up to size bytes.
type scsiPort func(command []byte, size int) (scsiReply, error)

// scsiReply has sense data in place of data if the command ended in CHECK CONDITION.
type scsiReply struct{ data, sense []byte }

func isDescriptorSense(sense []byte) bool { return len(sense) >= 8 && sense[0]&0x7e == 0x72 }

// senseCode returns the additional sense code and its qualifier.
func senseCode(sense []byte) (code, qualifier byte) {
	switch {
	case isDescriptorSense(sense):
		return sense[2], sense[3]
	case len(sense) >= 14:
		return sense[12], sense[13]
	}
	return 0, 0
}

func scsiHealth(port scsiPort) (Health, error) {
	const requestSense, senseSize = 0x03, 252
	// REQUEST SENSE tells the power condition without changing it.
	state, err := port([]byte{requestSense, 0, 0, 0, senseSize, 0}, senseSize)
	if err != nil {
		return Health{}, err
	}
	standby := []byte{0x02, 0x04, 0x09, 0x0a, 0x43}
	code, qualifier := senseCode(state.data)
	if code == codeNotReady || code == codeLowPower && slices.Contains(standby, qualifier) {
		return Health{}, errAsleep
	}
	logs, err := readLogs(port)
	if err != nil {
		return Health{}, err
	}
	h := Health{Verdict: VerdictUnknown, Reason: errUnsupported.Error()}
	if exception := logs.parameter(pageExceptions, 0); len(exception) >= 2 {
		h = exceptionHealth(exception[0], exception[1])
	}
	if code == codeFailurePredicted {
		h = exceptionHealth(code, qualifier)
	}
	logs.addFigures(&h)
	return h, nil
}

func exceptionHealth(code, qualifier byte) Health {
	const overheated, test = 0x01, 0xff
	switch {
	case code == codeFailurePredicted && qualifier != test:
		return Health{Verdict: VerdictFailing, Reason: fmt.Sprintf("it predicts its failure (code 5D/%02X)", qualifier)}
	case code == codeWarning && qualifier == overheated:
		return Health{Verdict: VerdictWarning, Reason: outOfTemperature}
	case code == codeWarning:
		return Health{Verdict: VerdictWarning, Reason: fmt.Sprintf("it reports a warning (code 0B/%02X)", qualifier)}
	}
	return Health{Verdict: VerdictOK}
}

// logPages are the bodies of log pages, by page code.
type logPages map[byte][]byte

// readLogs asks only for pages that the drive says it has.
func readLogs(port scsiPort) (logPages, error) {
	offered, err := readLog(port, pageList)
	logs := logPages{}
	for _, page := range []byte{
		pageExceptions, pageTemperature, pageSolidState, pageReadErrors, pageWriteErrors, pageScanResults,
	} {
		if err == nil && slices.Contains(offered, page) {
			logs[page], err = readLog(port, page)
		}
	}
	return logs, err
}

// readLog returns nothing for a page that the drive refuses.
func readLog(port scsiPort, page byte) ([]byte, error) {
	const logSense, cumulative, size, header = 0x4d, 0x40, 252, 4
	reply, err := port([]byte{logSense, 0, cumulative | page, 0, 0, 0, 0, 0, size, 0}, size)
	if err != nil || len(reply.data) < header || reply.data[0]&0x3f != page {
		return nil, err
	}
	return reply.data[header:min(len(reply.data), header+int(binary.BigEndian.Uint16(reply.data[2:])))], nil
}

func (l logPages) parameter(page byte, code uint16) []byte {
	const header = 4
	for rest := l[page]; len(rest) >= header && len(rest) >= header+int(rest[3]); rest = rest[header+int(rest[3]):] {
		if binary.BigEndian.Uint16(rest) == code {
			return rest[header:][:rest[3]]
		}
	}
	return nil
}

func (l logPages) addFigures(h *Health) {
	const noTemperature, enduranceUsed, uncorrected = 0xff, 1, 6
	if value := l.parameter(pageTemperature, 0); len(value) >= 2 && value[1] != noTemperature {
		h.Celsius = new(int(value[1]))
	} else if value := l.parameter(pageExceptions, 0); len(value) >= 3 && value[2] != noTemperature && value[2] != 0 {
		h.Celsius = new(int(value[2]))
	}
	if value := l.parameter(pageSolidState, enduranceUsed); len(value) >= 4 {
		h.setWear(int(value[3]))
	}
	if minutes := l.parameter(pageScanResults, 0); len(minutes) >= 4 {
		h.PowerOnHours = new(uint64(binary.BigEndian.Uint32(minutes)) / 60)
	}
	var total uint64
	for _, page := range []byte{pageReadErrors, pageWriteErrors} {
		if value := l.parameter(page, uncorrected); len(value) > 0 {
			var count uint64
			for _, b := range value {
				count = count<<8 | uint64(b)
			}
			total += count
			h.MediaErrors = &total
		}
	}
}
