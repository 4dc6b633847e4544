// Package node runs a Cosmos SDK chain behind the flags of `nameservice start`. cosmos-peer and cosmos-hub share it.
package node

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
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/server/config"
	"github.com/cosmos/cosmos-sdk/store/v2"
	"github.com/cosmos/cosmos-sdk/types/mempool"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/rs/zerolog"
)

// Chain is an application, with what its gRPC and REST servers need to know of it.
type Chain struct {
	*baseapp.BaseApp
	Modules module.BasicManager
	Client  client.Context
}

// Setup is what a chain is built from.
type Setup struct {
	Logger  log.Logger
	DB      dbm.DB
	Home    string
	Options []func(*baseapp.BaseApp)
}

// Run parses `start` and its flags, with any that the program has added to flag.CommandLine, and serves until a signal.
func Run(build func(Setup) *Chain) {
	if len(os.Args) < 2 || os.Args[1] != "start" {
		Check(fmt.Errorf("usage: %s start [flags]", os.Args[0]))
	}
	home := flag.String("home", ".", "folder for the database")
	core := flag.String("core", "goleveldb", "memory, pebbledb, or anything else for goleveldb")
	chainID := flag.String("chain-id", "vectors-1", "must match the genesis")
	abci := flag.String("abci", "tcp://127.0.0.1:26658", "ABCI listener")
	rpc := flag.String("node", "tcp://127.0.0.1:26657", "CometBFT's RPC")
	grpc := flag.String("grpc", "127.0.0.1:9090", "gRPC listener, or off")
	rest := flag.String("rest", "127.0.0.1:1317", "REST listener, or off; needs gRPC")
	prices := flag.String("min-gas-prices", "", "for CheckTx")
	flag.String("metrics", "off", "ignored")
	Check(flag.CommandLine.Parse(os.Args[2:]))

	backend := dbm.GoLevelDBBackend
	switch *core {
	case "memory":
		backend = dbm.MemDBBackend
	case "pebbledb":
		backend = dbm.PebbleDBBackend
	}
	app := build(Setup{
		Logger: log.NewLogger(os.Stderr, log.LevelOption(zerolog.InfoLevel)),
		DB:     Must(dbm.NewDB("application", backend, *home)),
		Home:   *home,
		// These are the defaults of the SDK's own start command.
		Options: []func(*baseapp.BaseApp){
			baseapp.SetChainID(*chainID),
			baseapp.SetMinGasPrices(*prices),
			baseapp.SetMempool(mempool.NoOpMempool{}),
			baseapp.SetInterBlockCache(store.NewCommitKVStoreCacheManager()),
			baseapp.SetIAVLCacheSize(int(config.DefaultConfig().IAVLCacheSize)),
		},
	})

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	app.serveClients(ctx, *rpc, *grpc, *rest)
	Check(abciserver.NewSocketServer(*abci, server.NewCometABCIWrapper(app)).Start())
	<-ctx.Done()
	Check(app.Close())
}

// Check ends the program if there is an error.
func Check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// Must returns the value, or ends the program if there is an error.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}
