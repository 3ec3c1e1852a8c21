package main

import "testing"

// The file has no date, and the release's stores have no marks.
func TestReleasedDeviceIsRevokedAndEnrolledAgain(t *testing.T) {
	t.Parallel()
	c := releasedCampus(t)
	c.start(nil, "enroll", "--store", "bob.db", "--import", "b.enrol").wait(exitDone)
	c.start(nil, "devices", "revoke", "a", "b", "--store", "bob.db").wait(exitDone)
	c.start(nil, "enroll", "--store", "bob.db", "--import", "b.enrol", "--reinstate", "b").wait(exitRefused, "enrolled before")

	c.start(nil, "enroll", "--id", "b", "--puf", "sim:1", "--store", "b.db", "--server-store", "bob.db", "--force").
		wait(exitDone, "they are kept")
	bob, address := c.bob(nil)
	c.alice(address, nil, "--store", "b.db", "--puf", "sim:1").wait(exitDone)
	bob.wait(exitDone)
}
