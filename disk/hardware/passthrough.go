package hardware

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	ioctlSGIO      = 0x2285
	ioctlNVMeAdmin = 0xc0484e41
	// commandMillis is long, since the kernel resets a drive whose command runs out of time.
	commandMillis = 60_000
)

// sgHeader is struct sg_io_hdr of <scsi/sg.h>.
type sgHeader struct {
	interfaceID, direction  int32
	commandSize, senseRoom  uint8
	_                       uint16
	dataSize                uint32
	data, command, sense    *byte
	timeout                 uint32
	_                       [2]uint32
	_                       uintptr
	status, _, _, senseSize uint8
	hostStatus, _           uint16
	residue                 int32
	_                       [2]uint32
}

// nvmeCommand is struct nvme_passthru_cmd of <linux/nvme_ioctl.h>.
type nvmeCommand struct {
	opcode      uint8
	_           [3]uint8
	namespace   uint32
	_           [2]uint64
	data        uint64
	_, dataSize uint32
	dword10     uint32
	_           [5]uint32
	timeout, _  uint32
}

// passthrough sends commands to a drive, beside whoever has it open exclusively.
type passthrough struct{ file *os.File }

func openPassthrough(device string) (passthrough, error) {
	file, err := os.OpenFile(device, os.O_RDONLY|unix.O_NONBLOCK, 0)
	return passthrough{file}, err
}

func (p passthrough) ioctl(request uintptr, argument unsafe.Pointer) (uintptr, error) {
	result, _, errno := unix.Syscall(unix.SYS_IOCTL, p.file.Fd(), request, uintptr(argument))
	switch {
	case errno == 0:
		return result, nil
	case errors.Is(errno, unix.ENOTTY), errors.Is(errno, unix.EINVAL):
		return 0, errUnsupported
	}
	return 0, fmt.Errorf("ask %s: %w", p.file.Name(), errno)
}

// scsi implements scsiPort.
func (p passthrough) scsi(command []byte, size int) (scsiReply, error) {
	const noData, fromDevice, checkCondition, senseRoom = -1, -3, 0x02, 64
	data, sense := make([]byte, size), make([]byte, senseRoom)
	header := &sgHeader{
		interfaceID: 'S', direction: noData, timeout: commandMillis,
		command: &command[0], commandSize: uint8(len(command)), sense: &sense[0], senseRoom: senseRoom,
	}
	if size > 0 {
		header.direction, header.data, header.dataSize = fromDevice, &data[0], uint32(size)
	}
	if _, err := p.ioctl(ioctlSGIO, unsafe.Pointer(header)); err != nil {
		return scsiReply{}, err
	}
	switch {
	case header.status == checkCondition && header.senseSize > 0:
		return scsiReply{sense: sense[:min(header.senseSize, senseRoom)]}, nil
	case header.status != 0 || header.hostStatus != 0:
		return scsiReply{}, fmt.Errorf("ask %s: SCSI status %#x, adapter status %#x",
			p.file.Name(), header.status, header.hostStatus)
	}
	return scsiReply{data: data[:size-min(max(int(header.residue), 0), size)]}, nil
}

func (p passthrough) nvmeHealthLog() (*nvmeLog, error) {
	const getLogPage, healthPage, wholeController = 0x02, 0x02, 0xffffffff
	log := new(nvmeLog)
	var pin runtime.Pinner // The kernel gets the address as a number.
	pin.Pin(log)
	defer pin.Unpin()
	status, err := p.ioctl(ioctlNVMeAdmin, unsafe.Pointer(&nvmeCommand{
		opcode: getLogPage, namespace: wholeController, timeout: commandMillis,
		data: uint64(uintptr(unsafe.Pointer(log))), dataSize: uint32(len(log)),
		dword10: uint32(len(log)/4-1)<<16 | healthPage,
	}))
	if err == nil && status != 0 {
		err = fmt.Errorf("ask %s: NVMe status %#x", p.file.Name(), status)
	}
	return log, err
}
