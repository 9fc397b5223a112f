package bus

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
)

// passwordVariables names the variable that holds each password of the files in deploy/nats.
var passwordVariables = map[string]string{
	"service": "PPRFLOW_SERVICE_PASSWORD", "client": "PPRFLOW_CLIENT_PASSWORD", "writer": "PPRFLOW_WRITER_PASSWORD",
}

// environment is held while those variables are quoted.
var environment sync.Mutex

// readConfig reads a nats-server configuration. NATS parses a variable's value as
// configuration, in which 12345678 is a number and abc;def two statements, and has no
// other way to be given one. So the passwords are quoted for as long as it reads.
func readConfig(path string) (*server.Options, error) {
	environment.Lock()
	defer environment.Unlock()
	for _, name := range passwordVariables {
		if value, set := os.LookupEnv(name); set {
			if err := os.Setenv(name, quotePassword(value)); err != nil {
				return nil, err
			}
			defer os.Setenv(name, value)
		}
	}
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		if name := passwordVariables["writer"]; len(os.Getenv(name)) == len(`""`) && strings.Contains(err.Error(), "requires a user") {
			return nil, fmt.Errorf("the user writer would need no password: set %s to one", name) // see writer.conf
		}
		return nil, err
	}
	for _, user := range options.Users {
		name := passwordVariables[user.Username]
		if _, set := os.LookupEnv(name); set && user.Password == "" && user.Username != options.NoAuthUser {
			return nil, fmt.Errorf("the user %s would need no password: set %s to one", user.Username, name)
		}
	}
	return options, nil
}

// quotePassword leaves a value alone if it is quoted already, or names another variable.
func quotePassword(value string) string {
	quoted := len(value) >= 2 && value[0] == value[len(value)-1] && strings.ContainsAny(value[:1], `"'`)
	if name, reference := strings.CutPrefix(value, "$"); quoted || reference && os.Getenv(name) != "" {
		return value
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
}

// lacksPassword reports whether knowing a user's name is enough to get in.
func lacksPassword(options *server.Options) bool {
	for _, user := range options.Users {
		if user.Password == "" && user.Username != options.Websocket.NoAuthUser && user.Username != options.MQTT.NoAuthUser {
			return true
		}
	}
	return options.Username != "" && options.Password == ""
}

// checkPasswords refuses the service's login with an empty password. A nats-server
// that was given an empty variable accepts that, from anyone.
func checkPasswords(servers string) error {
	for address := range strings.SplitSeq(servers, ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		if u, err := url.Parse(address); err == nil && u.User.Username() == "service" {
			if password, given := u.User.Password(); given && password == "" {
				return errEmptyPassword
			}
		}
	}
	return nil
}

var errEmptyPassword = errors.New("the password of the user service is empty: set PPRFLOW_SERVICE_PASSWORD for the NATS server, and log in with it")
