//! All the messages that one chain knows.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use prost::Message;
use prost_reflect::{DescriptorPool, FileDescriptor, MessageDescriptor};

use crate::table::{Count, Form, Kind, Table};
use crate::wire::Reader;
use crate::{CodecError, MAX_DEPTH, ORRERY_FILES, SchemaError};

/// The message types of one chain: the shared ones, and those of its modules.
pub struct Schema {
    pool: DescriptorPool,
    shapes: BTreeMap<String, Shape>,
    tables: Vec<Table>,
    files: Files,
}

/// The package and the encoded descriptor of each file, by its path.
type Files = BTreeMap<String, (String, &'static [u8])>;

/// A message type of one [`Schema`], looked up in advance. It means nothing to another schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub struct Shape(pub(crate) usize);

/// The address and length of each set. Static bytes never change, so these identify them.
type SetAddresses = Vec<(usize, usize)>;

impl Schema {
    /// The schema of the shared files and these sets, each from [`Described::files`](crate::Described::files).
    ///
    /// Their order and any repeats make no difference. Each schema is built once in a process.
    pub fn shared(sets: &[&'static [u8]]) -> Result<Arc<Self>, SchemaError> {
        static BUILT: Mutex<BTreeMap<SetAddresses, Arc<Schema>>> = Mutex::new(BTreeMap::new());

        let all = sets.iter().chain([&ORRERY_FILES]);
        let mut key: SetAddresses = all.map(|set| (set.as_ptr().addr(), set.len())).collect();
        key.sort_unstable();
        key.dedup();
        let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(schema) = built.get(&key) {
            return Ok(Arc::clone(schema));
        }
        let (pool, files) = pool_of(sets)?;
        let schema = Arc::new(Self::new(pool, files)?);
        built.insert(key, Arc::clone(&schema));
        Ok(schema)
    }

    /// The descriptors, with their options and comments.
    #[doc(hidden)]
    pub fn pool(&self) -> &DescriptorPool {
        &self.pool
    }

    /// The path and the text of every .proto file, imports included.
    #[doc(hidden)]
    pub fn sources(&self) -> impl Iterator<Item = (&str, String)> {
        self.files.iter().map(|(path, (_, bytes))| {
            (path.as_str(), FileText::decode(*bytes).expect("the pool has read these bytes").text)
        })
    }

    /// Looks up a message by a name such as `cosmos.bank.v1beta1.MsgSend`.
    #[doc(hidden)]
    pub fn shape(&self, full_name: &str) -> Option<Shape> {
        self.shapes.get(full_name).copied()
    }

    /// The fields that a message's `cosmos.msg.v1.signer` option names. Empty if it has none.
    #[doc(hidden)]
    pub fn signer_fields(&self, shape: Shape) -> &[String] {
        &self.table(shape).signer_names
    }

    pub(crate) fn message_count(&self) -> usize {
        self.tables.len()
    }

    #[inline]
    pub(crate) fn table(&self, shape: Shape) -> &Table {
        self.tables.get(shape.0).expect("a shape is used with the schema that gave it")
    }

    /// The table of a message that lies `depth` messages below the outermost one.
    #[inline]
    pub(crate) fn enter(&self, shape: Shape, depth: usize) -> Result<&Table, CodecError> {
        if depth < MAX_DEPTH { Ok(self.table(shape)) } else { Err(CodecError::TooDeep) }
    }

    /// The message that a type URL names.
    pub(crate) fn resolve(&self, type_url: &[u8]) -> Result<Shape, CodecError> {
        let name = str::from_utf8(type_url).ok().and_then(|url| url.strip_prefix('/'));
        // descriptor.proto comes with the protobuf compiler, so two builds of a node may differ in it.
        let is_ours = |table: &Table| {
            table.form != Form::Plain || !table.name.starts_with("google.protobuf.")
        };
        let shape = name.and_then(|name| self.shape(name));
        shape
            .filter(|shape| is_ours(self.table(*shape)))
            .ok_or_else(|| CodecError::unknown_type(type_url))
    }

    fn new(pool: DescriptorPool, files: Files) -> Result<Self, SchemaError> {
        let messages: Vec<MessageDescriptor> = pool.all_messages().collect();
        let names = messages.iter().map(|message| message.full_name().to_owned());
        let shapes = names.zip((0..).map(Shape)).collect();
        let tables = messages.iter().map(|m| Table::new(m, &shapes)).collect::<Result<_, _>>()?;
        let schema = Self { pool, shapes, tables, files };

        let mut amino_names = BTreeMap::new();
        for table in &schema.tables {
            schema.check_signers(table, 0)?;
            // A signature over one of the two would also be good for the other.
            if let Some(name) = &table.amino_name
                && let Some(other) = amino_names.insert(name, &table.name)
            {
                return Err(SchemaError(format!(
                    "{other} and {} both have the amino name {name:?}: rename one",
                    table.name
                )));
            }
        }
        Ok(schema)
    }

    /// Every signer field must lead to strings, in a bounded number of steps.
    fn check_signers(&self, table: &Table, depth: usize) -> Result<(), SchemaError> {
        for field in table.signers.iter().map(|at| &table.fields[*at]) {
            let refuse =
                |why| Err(SchemaError(format!("the signer {} {why}", table.name_of(field))));
            match field.kind {
                Kind::String => {}
                Kind::Message(_) if depth + 1 >= MAX_DEPTH => {
                    return refuse("leads back to itself, or nests too deep");
                }
                Kind::Message(inner) if field.count != Count::Map => match self.table(inner) {
                    inner if inner.form == Form::Plain && !inner.signers.is_empty() => {
                        self.check_signers(inner, depth + 1)?;
                    }
                    _ => return refuse("is a message with no cosmos.msg.v1.signer option"),
                },
                _ => return refuse("must be a string, or a message that has a signer"),
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Schema").field("messages", &self.tables.len()).finish_non_exhaustive()
    }
}

/// The comment on the item at `path` of a .proto file, as one line.
pub fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let info = file.file_descriptor_proto().source_code_info.iter();
    let found = info.flat_map(|info| &info.location).find(|location| location.path == path);
    let text = found.and_then(|at| at.leading_comments.as_ref().or(at.trailing_comments.as_ref()));
    Vec::from_iter(text.iter().flat_map(|text| text.split_whitespace())).join(" ")
}

fn pool_of(sets: &[&'static [u8]]) -> Result<(DescriptorPool, Files), SchemaError> {
    // Ordered by content, so that nothing depends on where the linker put them.
    let mut sets: Vec<_> = sets.iter().copied().filter(|set| *set != ORRERY_FILES).collect();
    sets.sort_unstable();
    sets.dedup();

    let (mut pool, mut files) = (DescriptorPool::new(), BTreeMap::new());
    for set in [ORRERY_FILES].into_iter().chain(sets) {
        refuse_reused_paths(&mut files, set)?;
        pool.decode_file_descriptor_set(set).map_err(|error| match error.file() {
            Some(file) => SchemaError(format!("{file}: {error}")),
            None => SchemaError(error.to_string()),
        })?;
    }
    Ok((pool, files))
}

/// The start of a `FileDescriptorProto`.
#[derive(Message)]
struct FileName {
    #[prost(string, tag = "1")]
    path: String,
    #[prost(string, tag = "2")]
    package: String,
}

/// The field that `orrery-build` adds to a `FileDescriptorProto`.
#[derive(Message)]
struct FileText {
    #[prost(string, tag = "1000")]
    text: String,
}

/// The pool skips a file whose path it has. That is right only for the very same file, which a
/// crate has if it imports another's.
fn refuse_reused_paths(known: &mut Files, set: &'static [u8]) -> Result<(), SchemaError> {
    let malformed =
        |why: &dyn fmt::Display| SchemaError(format!("not a set of descriptors: {why}"));
    let mut reader = Reader(set);
    while let Some((_, _, file)) = reader.field().map_err(|why| malformed(&why))? {
        let FileName { path, package } =
            FileName::decode(file.bytes).map_err(|why| malformed(&why))?;
        let (first, bytes) = known.entry(path.clone()).or_insert((package.clone(), file.bytes));
        if *bytes != file.bytes {
            return Err(SchemaError(format!(
                "two crates have a file proto/{path}, of the packages {first} and {package}: keep \
                 each file in folders named for its package"
            )));
        }
    }
    Ok(())
}
