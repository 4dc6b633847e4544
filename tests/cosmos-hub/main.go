// Command cosmos-hub is a stock Cosmos SDK chain, with staking, governance and IBC, behind the flags of `nameservice start`.
package main

import (
	"flag"

	node "orrery/tests/cosmos-node"
)

func main() {
	carry := flag.Bool("carry-mint", false, "carry the fraction that a block cannot mint to the next, as Orrery does")
	node.Run(func(setup node.Setup) *node.Chain { return newChain(setup, *carry) })
}
