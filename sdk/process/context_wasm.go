package process

import (
	"context"

	"github.com/usher-admission/usher/sdk"
)

func contextOf(*sdk.Request) context.Context { return context.Background() }
