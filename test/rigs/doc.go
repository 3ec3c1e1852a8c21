// Package rigs tests fadekey against real driver software: libSoapySDR, SoapyHackRF, SoapyRTLSDR and
// rtl_tcp. Only the USB libraries beneath them are replaced, by the stand-ins in testdata, so no real
// radio is ever touched. Run the tests with "make test-rigs".
package rigs
