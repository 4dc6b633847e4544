// Command cosmos-hub is a stock Cosmos SDK chain, with staking, governance and IBC, behind the flags of `nameservice start`.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"cosmossdk.io/log/v2"
	abciserver "github.com/cometbft/cometbft/abci/server"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/server/config"
	"github.com/cosmos/cosmos-sdk/store/v2"
	"github.com/cosmos/cosmos-sdk/types/mempool"
	"github.com/rs/zerolog"
)

func main() {
	if len(os.Args) < 2 || os.Args[1] != "start" {
		check(fmt.Errorf("usage: cosmos-hub start [flags]"))
	}
	flags := flag.NewFlagSet("start", flag.ExitOnError)
	home := flags.String("home", ".", "folder for the database")
	core := flags.String("core", "goleveldb", "memory, pebbledb, or anything else for goleveldb")
	chainID := flags.String("chain-id", "vectors-1", "must match the genesis")
	abci := flags.String("abci", "tcp://127.0.0.1:26658", "ABCI listener")
	rpc := flags.String("node", "tcp://127.0.0.1:26657", "CometBFT's RPC")
	grpc := flags.String("grpc", "127.0.0.1:9090", "gRPC listener, or off")
	rest := flags.String("rest", "127.0.0.1:1317", "REST listener, or off; needs gRPC")
	prices := flags.String("min-gas-prices", "", "for CheckTx")
	carry := flags.Bool("carry-mint", false, "carry the fraction that a block cannot mint to the next, as Orrery does")
	flags.String("metrics", "off", "ignored")
	check(flags.Parse(os.Args[2:]))

	backend := dbm.GoLevelDBBackend
	switch *core {
	case "memory":
		backend = dbm.MemDBBackend
	case "pebbledb":
		backend = dbm.PebbleDBBackend
	}
	// These are the defaults of the SDK's own start command.
	app := newChain(log.NewLogger(os.Stderr, log.LevelOption(zerolog.InfoLevel)), must(dbm.NewDB("application", backend, *home)), *home, *carry,
		baseapp.SetChainID(*chainID),
		baseapp.SetMinGasPrices(*prices),
		baseapp.SetMempool(mempool.NoOpMempool{}),
		baseapp.SetInterBlockCache(store.NewCommitKVStoreCacheManager()),
		baseapp.SetIAVLCacheSize(int(config.DefaultConfig().IAVLCacheSize)))

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	app.serveClients(ctx, *rpc, *grpc, *rest)
	check(abciserver.NewSocketServer(*abci, server.NewCometABCIWrapper(app)).Start())
	<-ctx.Done()
	check(app.Close())
}

func check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
