//! Turns .proto text into descriptors.

use prost::Message;
use prost_types::field_descriptor_proto::Type;
use prost_types::{DescriptorProto, FileDescriptorProto, SourceCodeInfo};
use protox::Compiler;
use protox::file::FileResolver;
use protox::prost_reflect::{DescriptorPool, FieldDescriptor};

use crate::shared::{SHARED, WELL_KNOWN, is_shared};
use crate::sources::Sources;

/// A `FileDescriptorSet` whose files stay encoded, since prost's own type drops custom options.
#[derive(Message)]
struct EncodedFiles {
    #[prost(bytes = "vec", repeated, tag = "1")]
    files: Vec<Vec<u8>>,
}

/// A field that `FileDescriptorProto` lacks, which `orrery-proto` reads and other programs skip.
#[derive(Message)]
struct FileText {
    #[prost(string, tag = "1000")]
    text: String,
}

/// The descriptors of one crate.
pub(crate) struct Compiled {
    /// Its files and all that they import, each after its imports, as Rust code is to see them.
    pub(crate) files: Vec<FileDescriptorProto>,
    /// The fields that hold a decimal's scaled digits.
    pub(crate) decimals: Vec<FieldDescriptor>,
    /// The `FileDescriptorSet` of those that are not shared, with options, comments and text. It has
    /// the files of other crates too, since an app need not list the modules that they come from.
    pub(crate) encoded: Vec<u8>,
}

impl Compiled {
    pub(crate) fn module(sources: &Sources) -> Result<Self, String> {
        let names = sources.own.keys().cloned().collect();
        Self::new(sources, names, |name| !is_shared(name))
    }

    pub(crate) fn shared() -> Result<Self, String> {
        let names = SHARED.iter().map(|(name, _)| name).chain(WELL_KNOWN);
        Self::new(&Sources::default(), names.map(|name| (*name).to_owned()).collect(), |_| true)
    }

    fn new(sources: &Sources, names: Vec<String>, own: fn(&str) -> bool) -> Result<Self, String> {
        let mut compiler = Compiler::with_file_resolver(sources.clone());
        compiler.include_imports(true).include_source_info(true);
        compiler.open_files(names).map_err(|error| explain(&error, sources))?;
        let mut files = compiler.file_descriptor_set().file;

        let bare = compiler.include_source_info(false).encode_file_descriptor_set();
        let bare = EncodedFiles::decode(bare.as_slice()).map_err(|e| e.to_string())?;
        let own_files = files.iter().zip(bare.files).filter(|(file, _)| own(file.name()));
        // Joining two encodings of a message merges them.
        let own_files = own_files.map(|(file, bare)| {
            let opened = sources.open_file(file.name()).map_err(|e| e.to_string())?;
            let text = FileText { text: opened.source().unwrap_or_default().to_owned() };
            Ok([bare, comments(file).encode_to_vec(), text.encode_to_vec()].concat())
        });
        let encoded = EncodedFiles { files: own_files.collect::<Result<_, String>>()? };
        let encoded = encoded.encode_to_vec();

        // `string` and `bytes` are the same on the wire. With a Rust type of their own, scaled
        // digits cannot be taken for a decimal's text.
        let decimals = decimals(&compiler.descriptor_pool());
        for file in &mut files {
            let package = file.package().to_owned();
            retype(&mut file.message_type, &package, &decimals);
        }
        Ok(Self { files, decimals, encoded })
    }
}

fn decimals(pool: &DescriptorPool) -> Vec<FieldDescriptor> {
    let Some(option) = pool.get_extension_by_name("gogoproto.customtype") else {
        return Vec::new();
    };
    let is_decimal = |field: &FieldDescriptor| {
        matches!(field.field_descriptor_proto().r#type(), Type::String | Type::Bytes)
            && (field.options().get_extension(&option).as_str())
                .is_some_and(|name| name.ends_with(".LegacyDec") || name.ends_with("/types.Dec"))
    };
    let fields = pool.all_messages().flat_map(|message| Vec::from_iter(message.fields()));
    fields.filter(is_decimal).collect()
}

fn retype(messages: &mut [DescriptorProto], scope: &str, decimals: &[FieldDescriptor]) {
    for message in messages {
        let scope = format!("{scope}.{}", message.name());
        for field in &mut message.field {
            let name = format!("{scope}.{}", field.name());
            if decimals.iter().any(|decimal| decimal.full_name() == name) {
                field.set_type(Type::Bytes);
            }
        }
        retype(&mut message.nested_type, &scope, decimals);
    }
}

/// A file's comments alone. The positions of all its tokens would be most of its size.
fn comments(file: &FileDescriptorProto) -> FileDescriptorProto {
    let location = (file.source_code_info.iter())
        .filter(|_| !WELL_KNOWN.contains(&file.name()))
        .flat_map(|info| &info.location)
        .filter(|at| at.leading_comments.is_some() || at.trailing_comments.is_some())
        .cloned()
        .collect();
    FileDescriptorProto {
        source_code_info: Some(SourceCodeInfo { location }),
        ..Default::default()
    }
}

fn explain(error: &protox::Error, sources: &Sources) -> String {
    // The `Debug` form is the one with the file, line and column.
    let mut message = format!("proto/{error:?}");
    if error.is_file_not_found() {
        message.push_str(
            "\nan import is a path under the proto/ of this crate, or of a dependency whose \
             Cargo.toml has a `links` key, or one of these:",
        );
        let shared = SHARED.iter().map(|(name, _)| name).chain(WELL_KNOWN).copied();
        for name in sources.offered.keys().map(String::as_str).chain(shared) {
            message.push_str("\n  ");
            message.push_str(name);
        }
    }
    message
}
