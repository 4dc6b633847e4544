package main

import (
	"cosmossdk.io/core/store"
	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/x/mint/keeper"
	"github.com/cosmos/cosmos-sdk/x/mint/types"

	node "orrery/tests/cosmos-node"
)

// carryingMint has the SDK work out the rate and the year's provisions. Where the SDK then drops a block's fraction of
// a unit, this adds it to the next block's. Without that, no later reward could be compared with Orrery's to the unit.
func carryingMint(stores store.KVStoreService) keeper.MintFn {
	key := []byte("carried")
	return func(ctx sdk.Context, k *keeper.Keeper) error {
		minter, params, bonded := node.Must(k.Minter.Get(ctx)), node.Must(k.Params.Get(ctx)), node.Must(k.BondedRatio(ctx))
		minter.Inflation = minter.NextInflationRate(params, bonded)
		minter.AnnualProvisions = minter.NextAnnualProvisions(params, node.Must(k.StakingTokenSupply(ctx)))
		node.Check(k.Minter.Set(ctx, minter))

		state, due := stores.OpenKVStore(ctx), minter.AnnualProvisions.QuoInt64(int64(params.BlocksPerYear))
		if carried := node.Must(state.Get(key)); carried != nil {
			due = due.Add(math.LegacyMustNewDecFromStr(string(carried)))
		}
		node.Check(state.Set(key, []byte(due.Sub(due.TruncateDec()).String())))

		coins := sdk.NewCoins(sdk.NewCoin(params.MintDenom, due.TruncateInt()))
		node.Check(k.MintCoins(ctx, coins))
		node.Check(k.AddCollectedFees(ctx, coins))
		ctx.EventManager().EmitEvent(sdk.NewEvent(types.EventTypeMint,
			sdk.NewAttribute(types.AttributeKeyBondedRatio, bonded.String()),
			sdk.NewAttribute(types.AttributeKeyInflation, minter.Inflation.String()),
			sdk.NewAttribute(types.AttributeKeyAnnualProvisions, minter.AnnualProvisions.String()),
			sdk.NewAttribute(sdk.AttributeKeyAmount, due.TruncateInt().String())))
		return nil
	}
}
