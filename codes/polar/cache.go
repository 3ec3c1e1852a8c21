package polar

import "sync"

// cachedOrders bounds the cache to 4 MB.
const cachedOrders = 256

var orders orderCache

// An orderCache remembers the results of density evolution, which callers must not change.
type orderCache struct {
	mu     sync.Mutex
	orders map[design][]uint16
}

func (c *orderCache) get(d design) []uint16 {
	c.mu.Lock()
	defer c.mu.Unlock()
	order, ok := c.orders[d]
	if !ok {
		if c.orders == nil || len(c.orders) == cachedOrders {
			c.orders = make(map[design][]uint16)
		}
		order = d.order()
		c.orders[d] = order
	}
	return order
}
