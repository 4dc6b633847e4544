//! Finding transactions by their events.

use orrery_proto::cosmos::base::query::v1beta1::{PageRequest, PageResponse};
use orrery_proto::cosmos::tx::v1beta1::{GetTxsEventRequest, GetTxsEventResponse, OrderBy};
use tonic::Status;

use super::index::Unanswered;
use super::txs::Page;
use super::{MAX_PAGE_LENGTH, Node};

/// CometBFT's own limit.
const MAX_QUERY_BYTES: usize = 512;
/// Keeps CometBFT's arithmetic on pages in range.
const MAX_PAGE: u64 = i32::MAX as u64;
/// What a shell or an editor may leave around a value, where CometBFT takes only `'`.
const OTHER_QUOTES: [char; 6] = ['"', '`', '‘', '’', '“', '”'];

impl Node {
    pub(super) fn search(
        &self,
        request: GetTxsEventRequest,
    ) -> Result<GetTxsEventResponse, Status> {
        let (field, query) = query(&request)?;
        let pagination = request.pagination.clone().unwrap_or_default();
        let (page_field, page, length) = page(&request, &pagination)?;
        let refuse = |why| Err(Status::invalid_argument(format!("order_by: {why}")));
        let newest_first = match (OrderBy::try_from(request.order_by), pagination.reverse) {
            (Ok(OrderBy::Asc), true) => {
                return refuse("it contradicts pagination.reverse; give one");
            }
            (Ok(order), reverse) => reverse || order == OrderBy::Desc,
            (Err(_), _) => return refuse("use ORDER_BY_ASC or ORDER_BY_DESC"),
        };
        let (txs, total) = self.matching(&query, (page, length), newest_first).map_err(|why| match why {
            Unanswered::Page(why) => Status::invalid_argument(format!("{page_field}: {why}")),
            Unanswered::Query(why) => Status::invalid_argument(format!(
                "{field}: {why}; write conditions such as message.sender='ADDRESS' AND tx.height>5, \
                 with text in single quotes"
            )),
            Unanswered::Other(status) => status,
        })?;

        let pagination =
            pagination.count_total.then(|| PageResponse { next_key: Vec::new(), total });
        let mut response = GetTxsEventResponse { total, pagination, ..Default::default() };
        let mut page = Page::default();
        for entry in txs {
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
    let given = request.query.trim();
    // Clients that serve old and new nodes alike give the same conditions in both fields.
    let events = request.events.iter().enumerate();
    let events = events.filter(|(_, event)| given.is_empty() || !has_condition(given, event));
    let mut conditions: Vec<_> = events.map(condition).collect::<Result<_, _>>()?;
    let field = match given {
        "" if conditions.is_empty() => {
            return refuse("query: give one, such as message.sender='ADDRESS'".to_owned());
        }
        "" => "events",
        _ => {
            conditions.insert(0, given.to_owned());
            "query"
        }
    };
    let query = conditions.join(" AND ");
    if query.len() > MAX_QUERY_BYTES {
        return refuse(format!(
            "{field}: {} bytes is over the limit of {MAX_QUERY_BYTES}",
            query.len()
        ));
    }
    Ok((field, query))
}

fn has_condition(query: &str, event: &str) -> bool {
    event.trim().is_empty() || format!(" {query} ").contains(&format!(" {} ", event.trim()))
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
    if !is_tag || value.starts_with('=') {
        return Err(refuse(shape));
    }
    if !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(format!("{key}{operator}{value}"));
    }
    let within = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    let text = match within('\'').or_else(|| within('"')) {
        Some(text) => text,
        None if value.starts_with(OTHER_QUOTES) || value.ends_with(OTHER_QUOTES) => {
            return Err(refuse("put the value in plain single quotes"));
        }
        None => value,
    };
    match operator {
        // CometBFT's query language has no way to escape one.
        _ if text.contains('\'') => Err(refuse("a value can't hold a single quote")),
        "=" => Ok(format!("{key}='{text}'")),
        _ => Err(refuse("only a whole number can be compared")),
    }
}

/// The field that chose the page, the page's number, and its length.
fn page(
    request: &GetTxsEventRequest,
    pagination: &PageRequest,
) -> Result<(&'static str, u64, u64), Status> {
    let refuse = |why: String| Err(Status::invalid_argument(why));
    if !pagination.key.is_empty() {
        return refuse("pagination.key: transactions have no page keys; use page and limit".into());
    }
    let length = match (request.limit, pagination.limit) {
        (0, 0) => MAX_PAGE_LENGTH,
        (limit, other) if limit == other || limit.min(other) == 0 => limit.max(other),
        (limit, other) => {
            return refuse(format!(
                "limit: {limit} contradicts pagination.limit, {other}; give one"
            ));
        }
    };
    let length = length.min(MAX_PAGE_LENGTH);
    let (page, offset) = (request.page, pagination.offset);
    let page_at_offset = (offset / length).min(MAX_PAGE - 1) + 1;
    if offset == 0 {
        Ok(("page", page.clamp(1, MAX_PAGE), length))
    } else if !offset.is_multiple_of(length) {
        refuse(format!(
            "pagination.offset: {offset} is not a multiple of the page's length, {length}; give a \
             limit that divides it, or use page"
        ))
    } else if page != 0 && page != page_at_offset {
        refuse(format!("page: {page} contradicts pagination.offset, {offset}; give one"))
    } else {
        Ok(("pagination.offset", page_at_offset, length))
    }
}
