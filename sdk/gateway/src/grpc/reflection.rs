//! Server reflection. tonic's own would drop the options that name signers and REST routes.

use std::collections::{BTreeMap, BTreeSet};

use orrery_proto::Described;
use orrery_proto::prost_reflect::{DescriptorPool, FileDescriptor};
use tonic::Code;

use super::types::server_reflection_request::MessageRequest as Question;
use super::types::server_reflection_response::MessageResponse as Answer;
use super::types::{
    ErrorResponse, ExtensionNumberResponse, FileDescriptorResponse, ListServiceResponse,
    ServerReflectionRequest, ServerReflectionResponse, ServiceResponse,
};
use crate::GatewayError;

/// Every type that the chain knows, and the services that are served.
pub(super) struct Catalogue {
    pub(super) services: BTreeSet<String>,
    pool: DescriptorPool,
    /// Each file by name, encoded once.
    encoded: BTreeMap<String, Vec<u8>>,
}

impl Catalogue {
    pub(super) fn new<'a>(
        pool: &DescriptorPool,
        paths: impl Iterator<Item = &'a str>,
    ) -> Result<Self, GatewayError> {
        let mut pool = pool.clone();
        pool.decode_file_descriptor_set(ServerReflectionRequest::files()).map_err(|error| {
            GatewayError::Method { method: "reflection".to_owned(), reason: error.to_string() }
        })?;
        let services = paths.filter_map(|path| path.split('/').nth(1)).map(str::to_owned).collect();
        let encoded =
            pool.files().map(|file| (file.name().to_owned(), file.encode_to_vec())).collect();
        Ok(Self { services, pool, encoded })
    }

    pub(super) fn answer(&self, request: ServerReflectionRequest) -> ServerReflectionResponse {
        let error = |code: Code, text: &str| {
            Answer::ErrorResponse(ErrorResponse {
                error_code: code.into(),
                error_message: text.to_owned(),
            })
        };
        let answer = match &request.message_request {
            None => error(Code::InvalidArgument, "the request asks for nothing"),
            Some(question) => {
                self.look_up(question).unwrap_or_else(|| error(Code::NotFound, "not found"))
            }
        };
        ServerReflectionResponse {
            valid_host: request.host.clone(),
            original_request: Some(request),
            message_response: Some(answer),
        }
    }

    fn look_up(&self, question: &Question) -> Option<Answer> {
        Some(match question {
            Question::FileByFilename(name) => self.with_imports(self.pool.get_file_by_name(name)?),
            Question::FileContainingSymbol(name) => self.with_imports(self.file_of(name)?),
            Question::FileContainingExtension(wanted) => {
                let message = self.pool.get_message_by_name(&wanted.containing_type)?;
                let extension = message.get_extension(wanted.extension_number.try_into().ok()?)?;
                self.with_imports(extension.parent_file())
            }
            Question::AllExtensionNumbersOfType(name) => {
                let message = self.pool.get_message_by_name(name)?;
                Answer::AllExtensionNumbersResponse(ExtensionNumberResponse {
                    base_type_name: name.clone(),
                    extension_number: message
                        .extensions()
                        .map(|e| e.number().cast_signed())
                        .collect(),
                })
            }
            Question::ListServices(_) => Answer::ListServicesResponse(ListServiceResponse {
                service: self
                    .services
                    .iter()
                    .cloned()
                    .map(|name| ServiceResponse { name })
                    .collect(),
            }),
        })
    }

    fn file_of(&self, symbol: &str) -> Option<FileDescriptor> {
        let pool = &self.pool;
        let member = || {
            let (parent, name) = symbol.rsplit_once('.')?;
            let service =
                pool.get_service_by_name(parent).filter(|s| s.methods().any(|m| m.name() == name));
            let message =
                pool.get_message_by_name(parent).filter(|m| m.get_field_by_name(name).is_some());
            service.map(|s| s.parent_file()).or(message.map(|m| m.parent_file()))
        };
        (pool.get_message_by_name(symbol).map(|message| message.parent_file()))
            .or_else(|| pool.get_service_by_name(symbol).map(|service| service.parent_file()))
            .or_else(|| pool.get_enum_by_name(symbol).map(|kind| kind.parent_file()))
            .or_else(|| pool.get_extension_by_name(symbol).map(|option| option.parent_file()))
            .or_else(member)
    }

    fn with_imports(&self, file: FileDescriptor) -> Answer {
        let mut files = vec![file];
        let mut visited = 0;
        while let Some(file) = files.get(visited).cloned() {
            let new: Vec<_> =
                file.dependencies().filter(|import| !files.contains(import)).collect();
            files.extend(new);
            visited += 1;
        }
        let file_descriptor_proto =
            files.iter().map(|file| self.encoded[file.name()].clone()).collect();
        Answer::FileDescriptorResponse(FileDescriptorResponse { file_descriptor_proto })
    }
}
