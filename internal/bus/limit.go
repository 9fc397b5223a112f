package bus

import (
	"context"
	"strconv"
)

// StoreLimit returns how many bytes the account may keep on disk, counting one
// replica, or zero if it has no limit. A server does not tell clients its own.
func (b *Bus) StoreLimit(ctx context.Context) (int64, error) {
	account, err := b.js.AccountInfo(ctx)
	if err != nil {
		return 0, err
	}
	results, err := b.js.Stream(ctx, Results.Name)
	if err != nil {
		return 0, err
	}
	replicas := max(1, results.CachedInfo().Config.Replicas)
	if tier, ok := account.Tiers["R"+strconv.Itoa(replicas)]; ok {
		return max(0, tier.Limits.MaxStore), nil
	}
	return max(0, account.Limits.MaxStore) / int64(replicas), nil
}
