package e2e

import (
	"archive/tar"
	"bufio"
	"compress/gzip"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// TestPackaging adds to the scripts:
//
//	registry DIR ARGS...   run `opamx serve` on a free loopback port, as $REGISTRY
//	certificate            write cert.pem and key.pem for 127.0.0.1
//	noise FILE             write two mebibytes that do not compress
//	listing DIR            print every path below DIR, with each file's digest
//	put ID HOW             upload ./opam and ./a.tar.gz "whole" or "cut", and print the answer
//	oldsnapshot            set $SNAPSHOT to the real repository of format 1.2, or skip
func TestPackaging(t *testing.T) {
	runScripts(t, "packaging", commands{
		"registry": func(ts *testscript.TestScript, _ bool, args []string) {
			url, stop, err := startRegistry(ts.MkAbs("."), args...)
			ts.Check(err)
			ts.Defer(func() { ts.Check(stop()) })
			ts.Setenv("REGISTRY", url)
		},
		"certificate": writeCertificate, "listing": printListing, "put": rawUpload,
		"noise": func(ts *testscript.TestScript, _ bool, args []string) {
			data := make([]byte, 2<<20)
			_, _ = rand.NewChaCha8([32]byte{}).Read(data)
			ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o644))
		},
		"oldsnapshot": func(ts *testscript.TestScript, _ bool, _ []string) {
			ts.Setenv("SNAPSHOT", testenv.Shared(scriptTest(ts), testenv.Snapshot12))
		},
	})
}

// startRegistry returns once the server listens. stop fails unless it then ends cleanly.
func startRegistry(work string, args ...string) (url string, stop func() error, err error) {
	cmd := exec.Command(binary, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	var log strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = work, environment(work), &log
	out, err := cmd.StdoutPipe()
	if err = errors.Join(err, cmd.Start()); err != nil {
		return "", nil, err
	}
	if url, err = bufio.NewReader(out).ReadString('\n'); err != nil {
		return "", nil, fmt.Errorf("%w: %s", cmd.Wait(), &log)
	}
	return strings.TrimSpace(url), func() error { return errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait()) }, nil
}

func writeCertificate(ts *testscript.TestScript, _ bool, _ []string) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs("cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o644))
}

func printListing(ts *testscript.TestScript, _ bool, args []string) {
	dir := os.DirFS(ts.MkAbs(args[0]))
	ts.Check(fs.WalkDir(dir, ".", func(name string, _ fs.DirEntry, err error) error {
		data, _ := fs.ReadFile(dir, name)
		fmt.Fprintf(ts.Stdout(), "%s %.6x\n", name, sha256.Sum256(data))
		return err
	}))
}

// rawUpload sends what `opamx publish` never would. A cut upload ends half way, by closing the sending side.
func rawUpload(ts *testscript.TestScript, _ bool, args []string) {
	host := strings.TrimPrefix(ts.Getenv("REGISTRY"), "http://")
	conn, err := net.Dial("tcp", host)
	ts.Check(err)
	defer conn.Close()
	const part = "--edge\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n"
	body := fmt.Sprintf(part+part+"--edge--\r\n", "opam", ts.ReadFile("opam"), "archive", ts.ReadFile("a.tar.gz"))
	head := fmt.Sprintf("PUT /api/v1/packages/%s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n"+
		"Content-Type: multipart/form-data; boundary=edge\r\nContent-Length: %d\r\n\r\n", args[0], host, ts.Getenv("OPAMX_UPLOAD_TOKEN"), len(body))
	if args[1] == "cut" {
		body = body[:len(body)-len(ts.ReadFile("a.tar.gz"))/2]
	}
	_, err = io.WriteString(conn, head+body)
	ts.Check(err)
	if tcp, ok := conn.(*net.TCPConn); ok && args[1] == "cut" {
		ts.Check(tcp.CloseWrite())
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	ts.Check(err)
	defer response.Body.Close()
	answer, _ := io.ReadAll(response.Body)
	fmt.Fprintf(ts.Stdout(), "%d %s", response.StatusCode, answer)
}

func TestFiftyClientsFetchWhileOthersPublish(t *testing.T) {
	const clients, publishers, versions = 50, 3, 4
	work := t.TempDir()
	if err := os.WriteFile(filepath.Join(work, "token"), []byte("sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	url, stop, err := startRegistry(work, "store", "--token-file", "token")
	if err != nil {
		t.Fatal(err)
	}
	var readers, writers sync.WaitGroup
	var finished atomic.Bool
	for range clients {
		readers.Go(func() {
			seen := map[string]bool{}
			for last := false; !last; {
				last = finished.Load()
				if err := fetchEverything(url, seen); err != nil {
					t.Error(err)
					return
				}
			}
			if len(seen) != publishers*versions {
				t.Errorf("a client ends with %d packages", len(seen))
			}
		})
	}
	for p := range publishers {
		writers.Go(func() {
			dir := filepath.Join(work, fmt.Sprint("p", p))
			definition := `opam-version: "2.0" maintainer: "dev@example.org" synopsis: "A package"`
			err := errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(dir+"/opamx.toml", nil, 0o644), os.WriteFile(fmt.Sprintf("%s/p%d.opam", dir, p), []byte(definition), 0o644))
			for v := 0; err == nil && v < versions; v++ {
				cmd := exec.Command(binary, "publish", "--to", url, "--token-file", "../token", "--version", fmt.Sprint(v))
				cmd.Dir, cmd.Env = dir, environment(work)
				if out, failure := cmd.CombinedOutput(); failure != nil {
					err = fmt.Errorf("%w: %s", failure, out)
				}
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	finished.Store(true)
	readers.Wait()
	http.DefaultClient.CloseIdleConnections()
	if err := stop(); err != nil {
		t.Error(err)
	}
}

// fetchEverything reads the index to its end, and the archive of each package that is not
// in seen yet. Every definition must be whole, and none may have gone.
func fetchEverything(url string, seen map[string]bool) error {
	data, err := fetchBody(url + "/index.tar.gz")
	if err != nil {
		return err
	}
	content, err := gzip.NewReader(strings.NewReader(data))
	if err != nil {
		return err
	}
	whole, err := io.ReadAll(content)
	if err != nil {
		return err
	}
	count := 0
	for index := tar.NewReader(strings.NewReader(string(whole))); ; {
		header, err := index.Next()
		if errors.Is(err, io.EOF) && count == len(seen) {
			return nil
		} else if err != nil {
			return fmt.Errorf("after %d of %d known packages: %w", count, len(seen), err)
		}
		if path.Base(header.Name) != "opam" {
			continue
		}
		text, _ := io.ReadAll(index)
		p, _, err := opam.ParsePackage(header.Name, text)
		if err != nil || p.Source == nil {
			return errors.Join(err, fmt.Errorf("%s is not whole", header.Name))
		}
		count++
		if !seen[p.ID()] {
			seen[p.ID()] = true
			if archive, err := fetchBody(p.Source.URL); err != nil || fmt.Sprintf("%x", sha256.Sum256([]byte(archive))) != p.Source.Checksums[0].Hex {
				return errors.Join(err, fmt.Errorf("the archive of %s is not whole", p.ID()))
			}
		}
	}
}

func fetchBody(url string) (string, error) {
	response, err := http.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	return string(data), err
}
