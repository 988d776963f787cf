package folder

import (
	"crypto/rand"
	"errors"
	"os"
	"strconv"
)

const (
	apiFile   = "api"
	tokenFile = "token"
)

// Access is what a client needs to reach a running peer.
type Access struct{ URL, Token string }

// Access reads how to reach the peer. The URL is empty if none has been started.
func (f Folder) Access() (Access, error) {
	url, urlErr := f.readLine(apiFile)
	token, tokenErr := f.readLine(tokenFile)
	return Access{url, token}, errors.Join(urlErr, tokenErr)
}

// Announce records the API's URL and returns its token, which outlives restarts.
func (f Folder) Announce(url string) (token string, err error) {
	if token, err = f.readLine(tokenFile); err != nil {
		return "", err
	}
	if token == "" {
		token = rand.Text()
	}
	if err := f.writeLine(tokenFile, token); err != nil {
		return "", err
	}
	return token, f.writeLine(apiFile, url)
}

// Withdraw removes the API's URL.
func (f Folder) Withdraw() error { return os.Remove(f.path(apiFile)) }

// Port returns the port that a service took last time, or else the usual one.
func (f Folder) Port(service string, usual int) int {
	line, _ := f.readLine(service + ".port") // an unreadable port is a forgotten one
	if port, err := strconv.ParseUint(line, 10, 16); err == nil {
		return int(port)
	}
	return usual
}

// RememberPort sets what Port returns.
func (f Folder) RememberPort(service, port string) error {
	return f.writeLine(service+".port", port)
}
