module decimals

go 1.26.5

require cosmossdk.io/math v1.5.3
