StartAt: Resize
States:
  Resize:
    Type: Task
    Resource: arn:aws:states:::lambda:invoke
    Parameters: { FunctionName: resize, Payload.$: $ }
    Catch:
      - { ErrorEquals: [States.ALL], Next: Delete upload }
    End: true
  Delete upload:
    Type: Task
    Resource: arn:aws:states:::aws-sdk:s3:deleteObject
    Parameters: { Bucket: uploads, Key.$: $.key }
    End: true
