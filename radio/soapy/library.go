package soapy

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/fadekey/fadekey/internal/radio/dynlib"
)

// From SoapySDR/Constants.h, Errors.h and Logger.h.
const (
	tx, rx int32 = 0, 1

	flagEndBurst = 2
	flagHasTime  = 4

	codeTimeout      = -1
	codeCorruption   = -3
	codeOverflow     = -4
	codeNotSupported = -5
	codeTimeError    = -6

	logError, logWarning = 3, 4
)

const (
	wantedABI = "0.8"
	// libraryVariable names the shared library, where it is not in a usual place.
	libraryVariable = "FADEKEY_SOAPY_LIBRARY"
)

type (
	deviceHandle uintptr
	streamHandle uintptr

	cKwargs struct {
		size       uintptr
		keys, vals **byte
	}
	cRange struct{ Min, Max, Step float64 }
)

// A library holds the functions of the C API that are used. Channel arguments are always 0.
// A C long is passed as int64; on Windows the callee reads only its lower half.
type library struct {
	version     func() string
	errToStr    func(code int32) string
	lastError   func() string
	lastStatus  func() int32
	free        func(unsafe.Pointer)
	clearText   func(list ***byte, n uintptr)
	clearKwargs func(list *cKwargs, n uintptr)
	setKwarg    func(args *cKwargs, key, value string) int32
	emptyKwargs func(args *cKwargs)
	listModules func(n *uintptr) **byte
	setLogger   func(handler uintptr)

	enumerate func(args string, n *uintptr) *cKwargs
	make      func(args string) deviceHandle
	unmake    func(deviceHandle) int32

	channels        func(d deviceHandle, dir int32) uintptr
	fullDuplex      func(d deviceHandle, dir int32, ch uintptr) bool
	hasHardwareTime func(d deviceHandle, what string) bool
	hardwareTime    func(d deviceHandle, what string) int64
	nativeFormat    func(d deviceHandle, dir int32, ch uintptr, fullScale *float64) *byte
	writeSetting    func(d deviceHandle, key, value string) int32
	setAntenna      func(d deviceHandle, dir int32, ch uintptr, name string) int32
	setRate         func(d deviceHandle, dir int32, ch uintptr, hz float64) int32
	rate            func(d deviceHandle, dir int32, ch uintptr) float64
	setBandwidth    func(d deviceHandle, dir int32, ch uintptr, hz float64) int32
	setFrequency    func(d deviceHandle, dir int32, ch uintptr, hz float64, args *cKwargs) int32
	frequencyRanges func(d deviceHandle, dir int32, ch uintptr, n *uintptr) *cRange
	frequency       func(d deviceHandle, dir int32, ch uintptr) float64
	listTuners      func(d deviceHandle, dir int32, ch uintptr, n *uintptr) **byte
	listAntennas    func(d deviceHandle, dir int32, ch uintptr, n *uintptr) **byte
	antenna         func(d deviceHandle, dir int32, ch uintptr) *byte
	hardwareInfo    func(deviceHandle) cKwargs
	gain            func(d deviceHandle, dir int32, ch uintptr) float64
	stageGain       func(d deviceHandle, dir int32, ch uintptr, name string) float64
	listGains       func(d deviceHandle, dir int32, ch uintptr, n *uintptr) **byte
	hasGainMode     func(d deviceHandle, dir int32, ch uintptr) bool
	setGainMode     func(d deviceHandle, dir int32, ch uintptr, automatic bool) int32
	setGain         func(d deviceHandle, dir int32, ch uintptr, db float64) int32
	gainRange       func(d deviceHandle, dir int32, ch uintptr) cRange
	setStageGain    func(d deviceHandle, dir int32, ch uintptr, name string, db float64) int32
	stageGainRange  func(d deviceHandle, dir int32, ch uintptr, name string) cRange

	setupStream  func(d deviceHandle, dir int32, format string, channels *uintptr, n uintptr, args *cKwargs) streamHandle
	closeStream  func(d deviceHandle, s streamHandle) int32
	streamMTU    func(d deviceHandle, s streamHandle) uintptr
	activate     func(d deviceHandle, s streamHandle, flags int32, timeNs int64, n uintptr) int32
	deactivate   func(d deviceHandle, s streamHandle, flags int32, timeNs int64) int32
	readStream   func(d deviceHandle, s streamHandle, buffers **byte, n uintptr, flags *int32, timeNs *int64, timeoutUs int64) int32
	writeStream  func(d deviceHandle, s streamHandle, buffers **byte, n uintptr, flags *int32, timeNs int64, timeoutUs int64) int32
	streamStatus func(d deviceHandle, s streamHandle, channels *uintptr, flags *int32, timeNs *int64, timeoutUs int64) int32

	countBuffers  func(d deviceHandle, s streamHandle) uintptr
	bufferAddress func(d deviceHandle, s streamHandle, slot uintptr, buffers **byte) int32
	acquireBuffer func(d deviceHandle, s streamHandle, slot *uintptr, buffers **byte, flags *int32, timeNs *int64, timeoutUs int64) int32
	releaseBuffer func(d deviceHandle, s streamHandle, slot uintptr)
}

func (l *library) symbols() map[string]any {
	return map[string]any{
		"_errToStr": &l.errToStr, "_free": &l.free, "_listModules": &l.listModules, "_registerLogHandler": &l.setLogger,
		"Strings_clear": &l.clearText, "KwargsList_clear": &l.clearKwargs, "Kwargs_set": &l.setKwarg, "Kwargs_clear": &l.emptyKwargs,

		"Device_lastError": &l.lastError, "Device_lastStatus": &l.lastStatus,
		"Device_enumerateStrArgs": &l.enumerate, "Device_makeStrArgs": &l.make, "Device_unmake": &l.unmake,

		"Device_getNumChannels": &l.channels, "Device_getFullDuplex": &l.fullDuplex,
		"Device_hasHardwareTime": &l.hasHardwareTime, "Device_getHardwareTime": &l.hardwareTime,
		"Device_getNativeStreamFormat": &l.nativeFormat, "Device_writeSetting": &l.writeSetting, "Device_setAntenna": &l.setAntenna,
		"Device_setSampleRate": &l.setRate, "Device_getSampleRate": &l.rate, "Device_setBandwidth": &l.setBandwidth,
		"Device_setFrequency": &l.setFrequency, "Device_getFrequencyRange": &l.frequencyRanges,
		"Device_getFrequency": &l.frequency, "Device_listFrequencies": &l.listTuners,
		"Device_listAntennas": &l.listAntennas, "Device_getAntenna": &l.antenna,
		"Device_getHardwareInfo": &l.hardwareInfo, "_getLibVersion": &l.version,
		"Device_getGain": &l.gain, "Device_getGainElement": &l.stageGain,
		"Device_listGains": &l.listGains, "Device_hasGainMode": &l.hasGainMode, "Device_setGainMode": &l.setGainMode,
		"Device_setGain": &l.setGain, "Device_getGainRange": &l.gainRange,
		"Device_setGainElement": &l.setStageGain, "Device_getGainElementRange": &l.stageGainRange,

		"Device_setupStream": &l.setupStream, "Device_closeStream": &l.closeStream, "Device_getStreamMTU": &l.streamMTU,
		"Device_activateStream": &l.activate, "Device_deactivateStream": &l.deactivate,
		"Device_readStream": &l.readStream, "Device_writeStream": &l.writeStream, "Device_readStreamStatus": &l.streamStatus,
		"Device_getNumDirectAccessBuffers": &l.countBuffers, "Device_getDirectAccessBufferAddrs": &l.bufferAddress,
		"Device_acquireReadBuffer": &l.acquireBuffer, "Device_releaseReadBuffer": &l.releaseBuffer,
	}
}

var loadLibrary = sync.OnceValues(func() (*library, error) {
	names, advice := whereToLook()
	if path := os.Getenv(libraryVariable); path != "" {
		names = []string{path}
		advice = libraryVariable + " is " + path + "; " + advice
	}
	for _, name := range names {
		handle, err := dynlib.Open(name)
		if errors.Is(err, dynlib.ErrUnsupported) {
			return nil, err
		} else if err != nil {
			continue
		}
		l, err := bind(handle)
		if err != nil {
			return nil, fmt.Errorf("%s %w: %s", name, err, advice)
		}
		return l, nil
	}
	return nil, fmt.Errorf("the SoapySDR %s library was not found: %s", wantedABI, advice)
})

// whereToLook lists older versions too, so that they are reported as such and not as missing.
func whereToLook() (names []string, advice string) {
	switch runtime.GOOS {
	case "darwin":
		return []string{"libSoapySDR.0.8.dylib", "/opt/homebrew/lib/libSoapySDR.dylib", "/usr/local/lib/libSoapySDR.dylib", "/opt/local/lib/libSoapySDR.dylib"},
			"run 'brew install soapysdr soapyhackrf soapyrtlsdr'"
	case "windows":
		return []string{"SoapySDR.dll"}, "install PothosSDR or radioconda, and put the folder of SoapySDR.dll on PATH"
	}
	return []string{"libSoapySDR.so.0.8", "libSoapySDR.so", "libSoapySDR.so.0.7"},
		"on Debian or Ubuntu, install libsoapysdr0.8 and soapysdr0.8-module-hackrf or soapysdr0.8-module-rtlsdr"
}

// bind checks the ABI first: in 0.7, setupStream has the same name and other arguments.
func bind(handle uintptr) (*library, error) {
	address, err := dynlib.Find(handle, "SoapySDR_getABIVersion")
	if err != nil {
		return nil, errors.New("is not the SoapySDR library")
	}
	var abi func() string
	dynlib.Bind(&abi, address)
	if got := abi(); got != wantedABI && !strings.HasPrefix(got, wantedABI+"-") {
		return nil, fmt.Errorf("has ABI %s, and %s is needed", got, wantedABI)
	}
	l := new(library)
	if err := dynlib.BindAll(handle, "SoapySDR", l.symbols()); err != nil {
		return nil, err
	}
	l.setLogger(dynlib.Callback(func(level int32, text *byte) uintptr {
		driverLog.add(level, dynlib.String(text))
		return 0
	}))
	return l, nil
}

// failure explains the code that the last call on this thread returned; nil if it succeeded.
func (l *library) failure(what string, code int32) error {
	if code >= 0 {
		return nil
	}
	text := l.lastError()
	if text == "" {
		text = strings.ToLower(strings.ReplaceAll(l.errToStr(code), "_", " "))
	}
	return fmt.Errorf("cannot %s: %s", what, strings.TrimSpace(text))
}

// takeString copies and frees a string.
func (l *library) takeString(text *byte) string {
	defer l.free(unsafe.Pointer(text))
	return dynlib.String(text)
}

// names returns one of the lists that a device has for a direction.
func (l *library) names(list func(deviceHandle, int32, uintptr, *uintptr) **byte, d deviceHandle, dir int32) []string {
	var n uintptr
	first := list(d, dir, 0, &n)
	return l.takeStrings(first, n)
}

func (c cKwargs) copy() kwargs {
	args, values := kwargs{}, dynlib.Strings(c.vals, c.size)
	for i, key := range dynlib.Strings(c.keys, c.size) {
		args[key] = values[i]
	}
	return args
}

// takeStrings copies and frees a list of strings.
func (l *library) takeStrings(list **byte, n uintptr) []string {
	defer l.clearText(&list, n)
	return dynlib.Strings(list, n)
}

// driverLog keeps the complaints of drivers, some of which report a failure nowhere else.
// SoapySDR has one log for the process, and does not say which device a line is about.
var driverLog complaints

type complaints struct {
	mu    sync.Mutex
	lines []complaint
}

type complaint struct {
	text  string
	grave bool
}

func (c *complaints) add(level int32, text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if level <= logWarning && len(c.lines) < 16 {
		c.lines = append(c.lines, complaint{strings.TrimSpace(text), level <= logError})
	}
}

func (c *complaints) take() []complaint {
	c.mu.Lock()
	defer c.mu.Unlock()
	lines := c.lines
	c.lines = nil
	return lines
}
