//! REST routes, from the `google.api.http` option of each method.

use std::sync::Arc;

use axum::http::Method as Verb;
use orrery_proto::MAX_DEPTH;
use orrery_proto::prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MessageDescriptor};

use crate::GatewayError;
use crate::dispatch::{Method, path_of};

/// All the routes. Where two match a path, the one that has a literal sooner comes first.
pub(super) struct Routes(pub(super) Vec<Arc<Route>>);

pub(super) struct Route {
    pub(super) method: Method,
    pub(super) verb: Verb,
    pub(super) segments: Vec<Segment>,
    /// The field of each segment that is not a literal, in order.
    pub(super) variables: Vec<FieldPath>,
    pub(super) body: BodyUse,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Segment {
    Literal(String),
    /// Any one segment.
    One,
    /// All the remaining segments.
    Rest,
}

pub(super) enum BodyUse {
    Unused,
    Whole,
    Field(FieldDescriptor),
}

/// A field of a request, and the fields that lead to it.
#[derive(Clone, PartialEq)]
pub(super) struct FieldPath {
    pub(super) parents: Vec<FieldDescriptor>,
    pub(super) field: FieldDescriptor,
}

impl FieldPath {
    /// Follows a name such as `pagination.countTotal`, in either case.
    pub(super) fn find(mut message: MessageDescriptor, dotted: &str) -> Option<Self> {
        let mut parents = Vec::new();
        let mut names = dotted.split('.').peekable();
        loop {
            let name = names.next()?;
            let field =
                message.get_field_by_name(name).or_else(|| message.get_field_by_json_name(name))?;
            if names.peek().is_none() {
                return Some(Self { parents, field });
            }
            message = singular_message(&field).filter(|_| parents.len() < MAX_DEPTH)?;
            parents.push(field);
        }
    }

    pub(super) fn name(&self) -> String {
        let names: Vec<_> =
            self.parents.iter().chain([&self.field]).map(FieldDescriptor::name).collect();
        names.join(".")
    }
}

/// The type of a field whose own fields can be given one by one.
pub(super) fn singular_message(field: &FieldDescriptor) -> Option<MessageDescriptor> {
    match field.kind() {
        Kind::Message(_) if field.is_list() || field.is_map() => None,
        Kind::Message(message) if message.package_name() != "google.protobuf" => Some(message),
        _ => None,
    }
}

impl Routes {
    pub(super) fn new<'a>(methods: impl Iterator<Item = &'a Method>) -> Result<Self, GatewayError> {
        let refuse = |method: &Method, reason| GatewayError::Method {
            method: path_of(&method.descriptor),
            reason,
        };
        let mut routes = Vec::new();
        for method in methods {
            for rule in rules(method) {
                let route = Route::new(method, &rule).map_err(|reason| refuse(method, reason))?;
                routes.push(Arc::new(route));
            }
        }
        routes.sort_by(|a, b| a.pattern().cmp(&b.pattern()));
        match routes.array_windows().find(|[a, b]| a.pattern() == b.pattern()) {
            None => Ok(Self(routes)),
            Some([a, b]) => {
                let other = path_of(&a.method.descriptor);
                Err(refuse(
                    &b.method,
                    format!("{other} has its route, {} {}", b.verb, b.template()),
                ))
            }
        }
    }

    /// The route of a request, and the text of each of its variables, still percent-encoded.
    pub(super) fn find(&self, verb: &Verb, path: &str) -> Option<(&Arc<Route>, Vec<String>)> {
        let verb = if verb == Verb::HEAD { &Verb::GET } else { verb };
        // People join a base URL that ends in a slash to a path that starts with one.
        let path = path.trim_matches('/');
        let routes = self.0.iter().filter(|route| route.verb == verb);
        routes.filter_map(|route| Some((route, route.captures(path)?))).next()
    }
}

impl Route {
    /// The path as OpenAPI writes it.
    pub(super) fn template(&self) -> String {
        let mut variables = self.variables.iter().map(FieldPath::name);
        let segment = |segment: &Segment| match segment {
            Segment::Literal(text) => format!("/{text}"),
            _ => format!("/{{{}}}", variables.next().unwrap_or_default()),
        };
        self.segments.iter().map(segment).collect()
    }

    fn pattern(&self) -> (&[Segment], &str) {
        (&self.segments, self.verb.as_str())
    }

    fn new(method: &Method, rule: &DynamicMessage) -> Result<Self, String> {
        let text = |name| {
            let value = rule.get_field_by_name(name)?;
            value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
        };
        let (verb, template) = (text("get").map(|path| (Verb::GET, path)))
            .or_else(|| text("post").map(|path| (Verb::POST, path)))
            .ok_or("its google.api.http option has neither `get` nor `post`")?;
        let input = method.descriptor.input();
        let no_field = |name: &str| {
            format!("its route names {name:?}, which is not a field of {}", input.full_name())
        };
        let malformed = || {
            format!(
                "its route {template:?} is malformed: each segment, after a slash, is plain text, \
                 {{field}}, or, at the end, {{field=**}}"
            )
        };

        let (mut segments, mut variables) = (Vec::new(), Vec::new());
        for part in template.strip_prefix('/').ok_or_else(malformed)?.split('/') {
            let variable = part.strip_prefix('{').and_then(|part| part.strip_suffix('}'));
            let (segment, name) =
                match variable.map(|inner| inner.split_once('=').unwrap_or((inner, "*"))) {
                    _ if segments.last() == Some(&Segment::Rest) => return Err(malformed()),
                    None if is_literal(part) => (Segment::Literal(part.to_owned()), None),
                    Some((name, "*")) => (Segment::One, Some(name)),
                    Some((name, "**")) => (Segment::Rest, Some(name)),
                    _ => return Err(malformed()),
                };
            segments.push(segment);
            if let Some(name) = name {
                variables.push(FieldPath::find(input.clone(), name).ok_or_else(|| no_field(name))?);
            }
        }
        let body = match text("body").as_deref() {
            None => BodyUse::Unused,
            Some("*") => BodyUse::Whole,
            Some(name) => {
                BodyUse::Field(input.get_field_by_name(name).ok_or_else(|| no_field(name))?)
            }
        };
        Ok(Self { method: method.clone(), verb, segments, variables, body })
    }

    fn captures(&self, mut path: &str) -> Option<Vec<String>> {
        let mut captures = Vec::new();
        for segment in &self.segments {
            let (part, rest) = match segment {
                Segment::Rest => (path, ""),
                _ => path.split_once('/').unwrap_or((path, "")),
            };
            match segment {
                Segment::Literal(text) if text == part => {}
                Segment::One | Segment::Rest if !part.is_empty() => captures.push(part.to_owned()),
                _ => return None,
            }
            path = rest;
        }
        path.is_empty().then_some(captures)
    }
}

fn is_literal(part: &str) -> bool {
    !part.is_empty()
        && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:".contains(&byte))
}

/// The method's `HttpRule`, then its additional bindings.
fn rules(method: &Method) -> Vec<DynamicMessage> {
    let options = method.descriptor.options();
    let option = options.extensions().find(|(option, _)| option.full_name() == "google.api.http");
    let Some(rule) = option.and_then(|(_, value)| value.as_message()) else { return Vec::new() };
    let more = rule.get_field_by_name("additional_bindings");
    let more = more.as_deref().and_then(|list| list.as_list()).unwrap_or_default();
    [rule].into_iter().chain(more.iter().filter_map(|rule| rule.as_message())).cloned().collect()
}
