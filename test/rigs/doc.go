// Package rigs tests fadekey against real driver software: libSoapySDR, SoapyHackRF, SoapyRTLSDR and
// rtl_tcp. Only the USB libraries beneath them are replaced, by the stand-ins in testdata, so no real
// radio is ever touched. Run the tests with "make test-rigs".
//
// The channel fades in real time, so a busy host lengthens the gap and loses reciprocity. The tests that
// stream from two radios, or need a key through heavy loss, therefore run alone.
package rigs
