//! A query calls another module's writing operation.

use orrery::prelude::*;
use orrery_auth::Auth;
use orrery_nameservice::proto::*;

pub struct Shop;

#[module(name = "shop", uses(Auth))]
impl Shop {
    #[query]
    fn names_by_owner(fx: &impl Auth, owner: Address) -> Result<QueryNamesByOwnerResponse> {
        fx.ensure_account(&owner)?;
        Ok(QueryNamesByOwnerResponse::default())
    }
}

fn main() {}
