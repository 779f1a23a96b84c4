package certs

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// pollInterval bounds the delay where file events are lost, as on network
	// file systems or when a link's target changes elsewhere.
	pollInterval = 10 * time.Second
	// settleTime lets a writer replace both files before they are read.
	settleTime = 100 * time.Millisecond
)

// Watch reloads changed files and renews what Open made, until ctx ends. Bad
// files are logged, and the last good ones stay in use.
func (s *Source) Watch(ctx context.Context) {
	var events <-chan fsnotify.Event
	var lost <-chan error
	if watcher, err := s.newWatcher(); err != nil {
		s.options.Logger.Warn("cannot watch certificate files, so only polling them", "error", err)
	} else {
		defer watcher.Close()
		events, lost = watcher.Events, watcher.Errors
	}
	// The first reload catches what changed since Open.
	timer := time.NewTimer(0)
	defer timer.Stop()
	var settling bool
	var reported string
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			settling = false
			timer.Reset(s.poll)
			if err := s.reload(); err == nil {
				reported = ""
			} else if err.Error() != reported {
				reported = err.Error()
				s.options.Logger.Error("keeping the last good certificates", "error", err)
			}
			continue
		case <-events:
		case err := <-lost:
			s.options.Logger.Debug("file events were lost, so reloading", "error", err)
		}
		// Later events must not put the reload off: a busy directory would starve it.
		if !settling {
			settling = true
			timer.Reset(settleTime)
		}
	}
}

// newWatcher watches directories, not files, since the kubelet updates a mounted
// Secret by swapping a link beside them.
func (s *Source) newWatcher() (*fsnotify.Watcher, error) {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, err
	}
	if s.options.Provider == nil {
		err = watcher.Add(s.options.Dir)
	}
	if s.options.ClientCAFile != "" {
		err = errors.Join(err, watcher.Add(filepath.Dir(s.options.ClientCAFile)))
	}
	if err != nil {
		return nil, errors.Join(err, watcher.Close())
	}
	return watcher, nil
}

func (s *Source) reload() error {
	if s.options.Provider != nil {
		return s.loadClientCAs()
	}
	return errors.Join(s.renew(), s.loadServing(), s.loadClientCAs())
}
