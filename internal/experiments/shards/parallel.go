package shards

import (
	"context"
	"sync"
)

// A Job is work that may run on any thread, numbered from 0. It returns the step that records its
// result. It should give up soon after ctx ends; what it returns then is ignored.
type Job func(ctx context.Context, thread int) (record func() (stop bool, err error))

// InOrder runs the jobs from next in parallel, until that returns nil or a job's record stops them.
// It calls next and the records on the calling goroutine, the records in the order of their jobs.
// So what is recorded is always a prefix of the work, and the same for any number of threads.
func InOrder(ctx context.Context, threads int, next func() Job) error {
	type task struct {
		job  Job
		done chan func() (bool, error)
	}
	ctx, cancel := context.WithCancel(ctx)
	ahead := 4 * threads // lets the other threads go on while one job is slow
	tasks := make(chan task, ahead)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(tasks)
	defer cancel()
	for thread := range threads {
		workers.Go(func() {
			for t := range tasks {
				if ctx.Err() == nil {
					t.done <- t.job(ctx, thread)
				}
			}
		})
	}

	var pending []task
	for more := true; ; pending = pending[1:] {
		for more && len(pending) < ahead {
			t := task{next(), make(chan func() (bool, error), 1)}
			if more = t.job != nil; more {
				pending = append(pending, t)
				tasks <- t
			}
		}
		if len(pending) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case record := <-pending[0].done:
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if stop, err := record(); stop || err != nil {
				return err
			}
		}
	}
}
