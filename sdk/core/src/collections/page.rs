use orrery_proto::cosmos::base::query::v1beta1::PageRequest;

use crate::error::Code;
use crate::wire::{Parser, Wire};

const DEFAULT_LIMIT: u64 = 100;
const MAX_LIMIT: u64 = 1000;

/// Which page of a list a query asks for. Take it as the `pagination` parameter, and hand it to
/// [`Cursor::page`](super::Cursor::page). A page has 100 entries unless asked, and 1,000 at most.
#[derive(Clone, Debug)]
pub struct Page {
    pub(super) key: Vec<u8>,
    pub(super) offset: u64,
    pub(super) limit: usize,
    pub(super) count_total: bool,
    pub(super) reverse: bool,
}

impl Wire<PageRequest> for Page {
    fn parse(form: PageRequest, parser: &mut Parser<'_>) -> Option<Self> {
        let PageRequest { key, offset, limit, count_total, reverse } = form;
        if !key.is_empty() && offset > 0 {
            return parser
                .check(Err(Code::INVALID_REQUEST.because("give a key or an offset, not both")));
        }
        let limit = if limit == 0 { DEFAULT_LIMIT } else { limit.min(MAX_LIMIT) } as usize;
        Some(Self { key, offset, limit, count_total, reverse })
    }

    fn to_wire(self) -> PageRequest {
        let Self { key, offset, limit, count_total, reverse } = self;
        PageRequest { key, offset, limit: limit as u64, count_total, reverse }
    }
}

crate::__singular!(Page, PageRequest);
