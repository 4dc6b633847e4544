//! Finding transactions by their events.

use orrery_proto::cosmos::tx::v1beta1::{GetTxsEventRequest, GetTxsEventResponse, OrderBy};
use serde_json::json;
use tonic::Status;

use super::translate::{items, number};
use super::txs::Page;
use super::{MAX_PAGE_LENGTH, Node};

/// CometBFT's own limit.
const MAX_QUERY_BYTES: usize = 512;
/// Keeps CometBFT's arithmetic on pages in range.
const MAX_PAGE: u64 = i32::MAX as u64;

impl Node {
    pub(super) fn search(
        &self,
        request: GetTxsEventRequest,
    ) -> Result<GetTxsEventResponse, Status> {
        let (field, query) = query(&request)?;
        let (page_field, page, length) = page(&request)?;
        let reverse = request.pagination.as_ref().is_some_and(|page| page.reverse);
        let order = match OrderBy::try_from(request.order_by) {
            Ok(OrderBy::Desc) => "desc",
            Ok(OrderBy::Unspecified) if reverse => "desc",
            Ok(_) => "asc",
            Err(_) => {
                return Err(Status::invalid_argument(
                    "order_by: use ORDER_BY_ASC or ORDER_BY_DESC",
                ));
            }
        };
        let params = json!({
            "query": query,
            "prove": false,
            "page": page.to_string(),
            "per_page": length.to_string(),
            "order_by": order,
        });
        let found = self.call("tx_search", params).map_err(|fault| match fault.cause() {
            Some(cause) if cause.starts_with("page should be") => {
                Status::invalid_argument(format!("{page_field}: {cause}"))
            }
            Some(cause) if !cause.contains("indexing is disabled") => {
                Status::invalid_argument(format!("{field}: {cause}"))
            }
            _ => fault.into(),
        })?;

        let mut response =
            GetTxsEventResponse { total: number(&found, "total_count")?, ..Default::default() };
        let mut page = Page::default();
        for entry in items(&found["txs"]) {
            let (tx, tx_response) = self.executed(entry, &mut page)?;
            // An empty one keeps the two lists in step.
            response.txs.push(tx.unwrap_or_default());
            response.tx_responses.push(tx_response);
        }
        Ok(response)
    }
}

/// The field that the query came from, and the query.
fn query(request: &GetTxsEventRequest) -> Result<(&'static str, String), Status> {
    let refuse = |message: String| Err(Status::invalid_argument(message));
    let (field, query) = match (request.query.trim(), request.events.as_slice()) {
        ("", []) => return refuse("query: give one, such as message.sender='ADDRESS'".to_owned()),
        ("", events) => {
            let conditions: Result<Vec<_>, _> = events.iter().enumerate().map(condition).collect();
            ("events", conditions?.join(" AND "))
        }
        (query, _) => ("query", query.to_owned()),
    };
    if query.len() > MAX_QUERY_BYTES {
        return refuse(format!(
            "{field}: {} bytes is over the limit of {MAX_QUERY_BYTES}",
            query.len()
        ));
    }
    Ok((field, query))
}

/// Rebuilds one entry of `events` as exactly one condition, whatever its value holds.
fn condition((index, event): (usize, &String)) -> Result<String, Status> {
    let refuse = |why| Status::invalid_argument(format!("events[{index}]: {why}, in {event:?}"));
    let shape = "expected TYPE.KEY='VALUE'";
    let (key, rest) = event.split_at(event.find(['=', '<', '>']).ok_or_else(|| refuse(shape))?);
    let (operator, value) =
        rest.split_at(if rest.starts_with("<=") || rest.starts_with(">=") { 2 } else { 1 });
    let (key, value) = (key.trim(), value.trim());
    let is_tag = key.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && key.chars().all(|c| c.is_alphanumeric() || "._-".contains(c))
        && !matches!(key, "AND" | "CONTAINS" | "EXISTS");
    if !is_tag {
        return Err(refuse(shape));
    }
    if !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(format!("{key}{operator}{value}"));
    }
    let text = value.strip_prefix('\'').and_then(|value| value.strip_suffix('\'')).unwrap_or(value);
    match operator {
        // CometBFT's query language has no way to escape one.
        _ if text.contains('\'') => Err(refuse("a value can't hold a single quote")),
        "=" => Ok(format!("{key}='{text}'")),
        _ => Err(refuse("only a whole number can be compared")),
    }
}

/// The field that chose the page, the page's number, and its length.
fn page(request: &GetTxsEventRequest) -> Result<(&'static str, u64, u64), Status> {
    let length = |limit: u64| if limit == 0 { MAX_PAGE_LENGTH } else { limit.min(MAX_PAGE_LENGTH) };
    match &request.pagination {
        Some(old) if !old.key.is_empty() => Err(Status::invalid_argument(
            "pagination.key: transactions have no page keys; use page and limit",
        )),
        Some(old) if request.page == 0 && request.limit == 0 => match length(old.limit) {
            length if old.offset.is_multiple_of(length) => {
                Ok(("pagination.offset", (old.offset / length).min(MAX_PAGE - 1) + 1, length))
            }
            length => Err(Status::invalid_argument(format!(
                "pagination.offset: {} is not a multiple of the page's length, {length}",
                old.offset
            ))),
        },
        _ => Ok(("page", request.page.clamp(1, MAX_PAGE), length(request.limit))),
    }
}
