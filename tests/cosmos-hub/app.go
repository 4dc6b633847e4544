package main

import (
	"cosmossdk.io/core/store"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/codec/address"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/std"
	storetypes "github.com/cosmos/cosmos-sdk/store/v2/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/auth"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/auth/vesting"
	authzkeeper "github.com/cosmos/cosmos-sdk/x/authz/keeper"
	authzmodule "github.com/cosmos/cosmos-sdk/x/authz/module"
	"github.com/cosmos/cosmos-sdk/x/bank"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	"github.com/cosmos/cosmos-sdk/x/consensus"
	consensuskeeper "github.com/cosmos/cosmos-sdk/x/consensus/keeper"
	"github.com/cosmos/cosmos-sdk/x/distribution"
	distributionkeeper "github.com/cosmos/cosmos-sdk/x/distribution/keeper"
	"github.com/cosmos/cosmos-sdk/x/evidence"
	evidencekeeper "github.com/cosmos/cosmos-sdk/x/evidence/keeper"
	feegrantkeeper "github.com/cosmos/cosmos-sdk/x/feegrant/keeper"
	feegrantmodule "github.com/cosmos/cosmos-sdk/x/feegrant/module"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/cosmos/cosmos-sdk/x/gov"
	govkeeper "github.com/cosmos/cosmos-sdk/x/gov/keeper"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govlegacy "github.com/cosmos/cosmos-sdk/x/gov/types/v1beta1"
	"github.com/cosmos/cosmos-sdk/x/mint"
	mintkeeper "github.com/cosmos/cosmos-sdk/x/mint/keeper"
	"github.com/cosmos/cosmos-sdk/x/slashing"
	slashingkeeper "github.com/cosmos/cosmos-sdk/x/slashing/keeper"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/cosmos/cosmos-sdk/x/tx/signing"
	upgradekeeper "github.com/cosmos/cosmos-sdk/x/upgrade/keeper"
	"github.com/cosmos/gogoproto/proto"
	"github.com/cosmos/ibc-go/v11/modules/apps/transfer"
	transferkeeper "github.com/cosmos/ibc-go/v11/modules/apps/transfer/keeper"
	transferv2 "github.com/cosmos/ibc-go/v11/modules/apps/transfer/v2"
	ibc "github.com/cosmos/ibc-go/v11/modules/core"
	porttypes "github.com/cosmos/ibc-go/v11/modules/core/05-port/types"
	ibcante "github.com/cosmos/ibc-go/v11/modules/core/ante"
	ibcapi "github.com/cosmos/ibc-go/v11/modules/core/api"
	ibckeeper "github.com/cosmos/ibc-go/v11/modules/core/keeper"
	tendermint "github.com/cosmos/ibc-go/v11/modules/light-clients/07-tendermint"

	node "orrery/tests/cosmos-node"
)

// moduleAccounts lists each module's account and what it may do with coins.
var moduleAccounts = map[string][]string{
	authtypes.FeeCollectorName:          nil,
	"distribution":                      nil,
	"mint":                              {authtypes.Minter},
	"gov":                               {authtypes.Burner},
	"transfer":                          {authtypes.Minter, authtypes.Burner},
	stakingtypes.BondedPoolName:         {authtypes.Burner, authtypes.Staking},
	stakingtypes.NotBondedPoolName:      {authtypes.Burner, authtypes.Staking},
	stakingtypes.KeyRotationFeePoolName: {authtypes.Burner},
}

// newChain builds a Cosmos SDK application with the modules of a hub.
func newChain(setup node.Setup, carry bool) *node.Chain {
	addresses, operators := address.NewBech32Codec("cosmos"), address.NewBech32Codec("cosmosvaloper")
	registry := node.Must(codectypes.NewInterfaceRegistryWithOptions(codectypes.InterfaceRegistryOptions{
		ProtoFiles:     proto.HybridResolver,
		SigningOptions: signing.Options{AddressCodec: addresses, ValidatorAddressCodec: operators},
	}))
	std.RegisterInterfaces(registry)
	cdc := codec.NewProtoCodec(registry)
	txs := authtx.NewTxConfig(cdc, authtx.DefaultSignModes)

	app := baseapp.NewBaseApp("cosmos-hub", setup.Logger, setup.DB, txs.TxDecoder(), setup.Options...)
	app.SetInterfaceRegistry(registry)
	app.SetTxEncoder(txs.TxEncoder())
	router := app.MsgServiceRouter()
	mount := func(name string) store.KVStoreService {
		key := storetypes.NewKVStoreKey(name)
		app.MountStores(key)
		return runtime.NewKVStoreService(key)
	}

	authority, collector := authtypes.NewModuleAddress("gov").String(), authtypes.FeeCollectorName
	blocked := map[string]bool{}
	for name := range moduleAccounts {
		if name != "gov" {
			blocked[authtypes.NewModuleAddress(name).String()] = true
		}
	}
	params := consensuskeeper.NewKeeper(cdc, mount("consensus"), authority, runtime.EventService{})
	app.SetParamStore(params.ParamsStore)
	accounts := authkeeper.NewAccountKeeper(cdc, mount("acc"), authtypes.ProtoBaseAccount, moduleAccounts, addresses, "cosmos", authority,
		authkeeper.WithUnorderedTransactions(true))
	coins := bankkeeper.NewBaseKeeper(cdc, mount("bank"), accounts, blocked, authority, setup.Logger)
	grants := authzkeeper.NewKeeper(mount("authz"), cdc, router, accounts).SetBankKeeper(coins)
	allowances := feegrantkeeper.NewKeeper(cdc, mount("feegrant"), accounts).SetBankKeeper(coins)

	stake := stakingkeeper.NewKeeper(cdc, mount("staking"), accounts, coins, authority, operators, address.NewBech32Codec("cosmosvalcons"))
	var minting []mintkeeper.InitOption
	if carry {
		minting = append(minting, mintkeeper.WithMintFn(carryingMint(mount("carry"))))
	}
	minter := mintkeeper.NewKeeper(cdc, mount("mint"), stake, accounts, coins, collector, authority, minting...)
	rewards := distributionkeeper.NewKeeper(cdc, mount("distribution"), accounts, coins, stake, collector, authority)
	slasher := slashingkeeper.NewKeeper(cdc, codec.NewLegacyAmino(), mount("slashing"), stake, authority)
	stake.SetHooks(stakingtypes.NewMultiStakingHooks(rewards.Hooks(), slasher.Hooks()))
	faults := evidencekeeper.NewKeeper(cdc, mount("evidence"), stake, slasher, addresses, runtime.ProvideCometInfoService())
	proposals := govkeeper.NewKeeper(cdc, mount("gov"), accounts, coins, rewards, router, govtypes.DefaultConfig(), authority,
		govkeeper.NewDefaultCalculateVoteResultsAndVotingPower(stake))
	proposals.SetLegacyRouter(govlegacy.NewRouter().AddRoute(govtypes.RouterKey, govlegacy.ProposalHandler))
	upgrades := upgradekeeper.NewKeeper(nil, mount("upgrade"), cdc, setup.Home, app, authority)

	core := ibckeeper.NewKeeper(cdc, mount("ibc"), upgrades, authority)
	lightClient := tendermint.NewLightClientModule(cdc, core.ClientKeeper.GetStoreProvider())
	core.ClientKeeper.AddRoute(tendermint.ModuleName, &lightClient)
	transfers := transferkeeper.NewKeeper(cdc, addresses, mount("transfer"), core.ChannelKeeper, router, accounts, coins, authority)
	core.SetRouter(porttypes.NewRouter().AddRoute("transfer", transfer.NewIBCModule(transfers)))
	core.SetRouterV2(ibcapi.NewRouter().AddRoute("transfer", transferv2.NewIBCModule(transfers)))

	// The order of this list is the order of genesis.
	manager := module.NewManager(
		auth.NewAppModule(cdc, accounts, nil),
		bank.NewAppModule(cdc, coins, accounts),
		distribution.NewAppModule(cdc, rewards, accounts, coins, stake),
		staking.NewAppModule(cdc, stake, accounts, coins),
		slashing.NewAppModule(cdc, slasher, accounts, coins, stake, registry),
		gov.NewAppModule(cdc, proposals, accounts, coins),
		mint.NewAppModule(cdc, minter, accounts, nil),
		ibc.NewAppModule(core),
		genutil.NewAppModule(accounts, stake, app, txs),
		evidence.NewAppModule(*faults),
		authzmodule.NewAppModule(cdc, grants, accounts, coins, registry),
		feegrantmodule.NewAppModule(cdc, accounts, coins, allowances, registry),
		transfer.NewAppModule(transfers),
		upgradeModule{upgrades},
		vesting.NewAppModule(accounts, coins),
		consensus.NewAppModule(cdc, params),
		tendermint.NewAppModule(lightClient))
	manager.SetOrderPreBlockers("upgrade", "auth")
	manager.SetOrderBeginBlockers("mint", "distribution", "slashing", "evidence", "staking", "ibc", "genutil", "authz")
	manager.SetOrderEndBlockers("bank", "gov", "staking", "genutil", "feegrant")
	modules := module.NewBasicManagerFromManager(manager, map[string]module.AppModuleBasic{
		"genutil": genutil.NewAppModuleBasic(genutiltypes.DefaultMessageValidator)})
	modules.RegisterInterfaces(registry)
	node.Check(manager.RegisterServices(module.NewConfigurator(cdc, router, app.GRPCQueryRouter())))

	app.SetInitChainer(func(ctx sdk.Context, request *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
		node.Check(upgrades.SetModuleVersionMap(ctx, manager.GetVersionMap()))
		return manager.InitGenesis(ctx, cdc, genesisState(cdc, modules.DefaultGenesis(cdc), request))
	})
	app.SetPreBlocker(func(ctx sdk.Context, _ *abci.RequestFinalizeBlock) (*sdk.ResponsePreBlock, error) {
		return manager.PreBlock(ctx)
	})
	app.SetBeginBlocker(manager.BeginBlock)
	app.SetEndBlocker(manager.EndBlock)

	usual := node.Must(ante.NewAnteHandler(ante.HandlerOptions{
		AccountKeeper: accounts, BankKeeper: coins, FeegrantKeeper: allowances, SignModeHandler: txs.SignModeHandler()}))
	redundant := sdk.ChainAnteDecorators(ibcante.NewRedundantRelayDecorator(core))
	app.SetAnteHandler(func(ctx sdk.Context, tx sdk.Tx, simulate bool) (sdk.Context, error) {
		ctx, err := usual(ctx, tx, simulate)
		if err != nil {
			return ctx, err
		}
		return redundant(ctx, tx, simulate)
	})
	node.Check(app.LoadLatestVersion())
	return &node.Chain{BaseApp: app, Modules: modules, Client: client.Context{}.WithCodec(cdc).WithInterfaceRegistry(registry).WithTxConfig(txs)}
}
