// Command dist builds the release archives, from the root of the module:
//
//	go run ./internal/release/dist FOLDER [OS/ARCH]...
package main

import (
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var allPlatforms = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64"}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("name the folder for the archives")
	}
	platforms := os.Args[2:]
	if len(platforms) == 0 {
		platforms = allPlatforms
	}
	if err := release(os.Args[1], platforms); err != nil {
		log.Fatal(err)
	}
}

func release(dir string, platforms []string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		name, archive, err := build(platform)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), archive, 0o644); err != nil {
			return err
		}
		fmt.Println(filepath.Join(dir, name))
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums, 0o644)
}

func build(platform string) (name string, archive []byte, err error) {
	system, processor, _ := strings.Cut(platform, "/")
	stage, err := os.MkdirTemp("", "powerring-dist-")
	if err != nil {
		return "", nil, err
	}
	defer func() { _ = os.RemoveAll(stage) }() // it is a temporary folder
	compile := exec.Command("go", "build", "-trimpath", "-buildvcs=auto", "-ldflags=-s -w", "-o", stage+string(filepath.Separator), "./cmd/powerring")
	compile.Env, compile.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor), os.Stderr
	if err := compile.Run(); err != nil {
		return "", nil, err
	}
	program, pack, extension := "powerring", packTar, ".tar.gz"
	if system == "windows" {
		program, pack, extension = "powerring.exe", packZip, ".zip"
	}
	info, err := buildinfo.ReadFile(filepath.Join(stage, program))
	if err != nil {
		return "", nil, err
	}
	name = strings.Join([]string{"powerring", strings.Trim(info.Main.Version, "()"), system, processor}, "_")
	files, err := gather(name, filepath.Join(stage, program), commitTime(info))
	if err != nil {
		return "", nil, err
	}
	archive, err = pack(files)
	return name + extension, archive, err
}
