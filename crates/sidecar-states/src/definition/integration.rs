//! What a Task's `Resource` says: how it waits, which service it calls, and what comes back.

use crate::data::{Expr, Form};

/// How a Task waits for its work.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Pattern {
    Request,
    /// `.sync`
    Job,
    /// `.waitForTaskToken`
    Callback,
    Activity,
}

/// What a Task calls, as far as its passing errors and its result go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Callee {
    /// A Lambda function by its own ARN. The result is the function's.
    Function,
    /// `lambda:invoke`, which puts the function's result under `Payload`.
    Invoke,
    /// An optimized integration whose result has no fields but these.
    Enveloped(&'static str),
    /// Another optimized integration. Its result is a response of the service's API.
    Optimized,
    /// A call through the AWS SDK, or a service whose result can be anything.
    Api,
    Unknown,
}

/// The fields of each result. A `?` marks one that may be absent, and a `!` one without fields.
const ENVELOPES: [(&str, &str); 15] = [
    ("apigateway:invoke", "Headers? ResponseBody? StatusCode! StatusText!"),
    ("athena:startQueryExecution", "QueryExecutionId!"),
    ("athena:startQueryExecution.sync", "QueryExecution"),
    ("dynamodb:deleteItem", "Attributes? ConsumedCapacity? ItemCollectionMetrics?"),
    ("dynamodb:getItem", "Item? ConsumedCapacity?"),
    ("dynamodb:putItem", "Attributes? ConsumedCapacity? ItemCollectionMetrics?"),
    ("dynamodb:updateItem", "Attributes? ConsumedCapacity? ItemCollectionMetrics?"),
    ("ecs:runTask", "Failures Tasks"),
    ("events:putEvents", "Entries FailedEntryCount!"),
    ("http:invoke", "Headers? ResponseBody? StatusCode! StatusText!"),
    ("sns:publish", "MessageId! SequenceNumber?"),
    (
        "sqs:sendMessage",
        "MessageId! MD5OfMessageBody! MD5OfMessageAttributes? MD5OfMessageSystemAttributes? \
         SequenceNumber?",
    ),
    ("states:startExecution", "ExecutionArn! StartDate!"),
    (
        "states:startExecution.sync",
        "Output! Input! ExecutionArn! Name! Status! StartDate! StopDate! StateMachineArn! \
         InputDetails? OutputDetails? RedriveCount? RedriveDate? RedriveStatus? \
         RedriveStatusReason? StateMachineAliasArn? StateMachineVersionArn? TraceHeader?",
    ),
    (
        "states:startExecution.sync:2",
        "Output Input ExecutionArn! Name! Status! StartDate! StopDate! StateMachineArn! \
         InputDetails? OutputDetails? RedriveCount? RedriveDate? RedriveStatus? \
         RedriveStatusReason? StateMachineAliasArn? StateMachineVersionArn? TraceHeader?",
    ),
];
const INVOKE_ENVELOPE: &str = "StatusCode! ExecutedVersion? LogResult? FunctionError?";
const METADATA: &str = "SdkHttpMetadata? SdkResponseMetadata?";

pub(super) fn classify(resource: &str) -> (Pattern, Callee) {
    let pattern = match resource {
        _ if resource.ends_with(".waitForTaskToken") => Pattern::Callback,
        _ if resource.ends_with(".sync") || resource.ends_with(".sync:2") => Pattern::Job,
        _ if resource.contains(":activity:") || resource.contains("aws_sfn_activity.") => {
            Pattern::Activity
        }
        _ => Pattern::Request,
    };
    let callee = match resource.split_once(":states:::").map(|(_, action)| action) {
        Some("lambda:invoke") => Callee::Invoke,
        Some("lambda:invoke.waitForTaskToken") => Callee::Function,
        Some(action)
            if let Some((_, fields)) = ENVELOPES.iter().find(|(known, _)| *known == action) =>
        {
            Callee::Enveloped(fields)
        }
        // A callback's result is whatever is sent back, and Kubernetes has names of its own.
        Some(action)
            if pattern == Pattern::Callback
                || action.starts_with("aws-sdk:")
                || action.starts_with("eks:")
                || action.contains("${") =>
        {
            Callee::Api
        }
        Some(_) => Callee::Optimized,
        None if pattern != Pattern::Request => Callee::Unknown,
        None if resource.contains(":function:") => Callee::Function,
        // A template nearly always fills a whole `Resource` in with a function's ARN.
        None if resource.starts_with("${") && !resource.to_lowercase().contains("activity") => {
            Callee::Function
        }
        None => Callee::Unknown,
    };
    (pattern, callee)
}

/// How the names of a service's errors start: from its optimized integration, and from the SDK's.
const ERROR_PREFIXES: [(&str, &str); 4] =
    [("DynamoDB", "DynamoDb"), ("ECS", "Ecs"), ("SNS", "Sns"), ("SQS", "Sqs")];

/// `error` as `resource` raises it, if it is written as the service's other integration does.
pub(super) fn respelt_error(resource: &str, error: &str) -> Option<String> {
    let (_, action) = resource.split_once(":states:::")?;
    let through_sdk = action.strip_prefix("aws-sdk:");
    let (service, _) = through_sdk.unwrap_or(action).split_once(':')?;
    let (optimized, sdk) =
        ERROR_PREFIXES.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(service))?;
    let raised = if through_sdk.is_some() { sdk } else { optimized };
    let (prefix, name) = error.split_once('.')?;
    (prefix != raised && prefix.eq_ignore_ascii_case(raised)).then(|| format!("{raised}.{name}"))
}

impl Callee {
    /// The Task's result. `returned` is what the configuration says that it gives.
    pub(crate) fn result(self, returned: Option<Expr>) -> Expr {
        match (self, returned) {
            (Self::Invoke, returned) => {
                let payload = ("Payload".into(), returned.unwrap_or(Expr::Opaque(Form::Any)));
                Expr::Object(std::iter::once(payload).chain(members(INVOKE_ENVELOPE)).collect())
            }
            (_, Some(returned)) => returned,
            (Self::Enveloped(fields), None) => Expr::Object(members(fields).collect()),
            (Self::Optimized, None) => Expr::Opaque(Form::Response),
            (Self::Function | Self::Api | Self::Unknown, None) => Expr::Unknown,
        }
    }
}

fn members(fields: &'static str) -> impl Iterator<Item = (crate::Name, Expr)> {
    fields.split(' ').chain(METADATA.split(' ')).map(|field| {
        let value = match field.as_bytes().last() {
            Some(b'?') => Expr::Unknown,
            Some(b'!') => Expr::Opaque(Form::Scalar),
            _ => Expr::Opaque(Form::Any),
        };
        (field.trim_end_matches(['?', '!']).into(), value)
    })
}

/// What a catcher gets. A Fail state within a Parallel or a Map need not give a cause.
pub(super) fn error_output(is_from_task: bool) -> Expr {
    let text = Expr::Opaque(Form::Scalar);
    let cause = if is_from_task { text.clone() } else { text.clone().optional() };
    Expr::Object(vec![("Error".into(), text), ("Cause".into(), cause)])
}
