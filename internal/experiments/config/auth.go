package config

// Auth is the [auth] section: authentication.
type Auth struct{}

func defaultAuth() Auth { return Auth{} }

func (Auth) validate() error { return nil }
