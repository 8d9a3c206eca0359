// The name that each AWS service signs with, by what precedes the region in its host.
// The facts are those of the endpoint rules in botocore 1.43. A host that is missing here is asked about.

/** A word alone is both the host's name and the signing name. */
const services = `
  access-analyzer account acm acm-pca aco-automation aidevops aiops airflow airflow-serverless amplify
  amplifybackend amplifyuibuilder aoss apigateway app-integrations appconfig appfabric appflow
  application-autoscaling application-cost-profiler application-signals applicationinsights appmesh
  apprunner appsync aps arc-region-switch arc-zonal-shift artifact athena auditmanager autoscaling
  autoscaling-plans b2bi backup backup-gateway backup-search batch bcm-dashboards bcm-data-exports
  bcm-pricing-calculator bcm-recommended-actions bedrock bedrock-agentcore billing billingconductor braket
  budgets cases cassandra ce chatbot chime cleanrooms cleanrooms-ml cloud9 cloudcontrolapi clouddirectory
  cloudformation cloudfront cloudhsm cloudsearch cloudtrail cloudtrail-data codeartifact codebuild
  codecommit codeconnections codedeploy codeguru-profiler codeguru-reviewer codeguru-security codepipeline
  codestar-connections codestar-notifications cognito-identity cognito-idp cognito-sync comprehend
  comprehendmedical compute-optimizer config connect connect-campaigns controlcatalog controltower
  cost-optimization-hub cur databrew dataexchange datapipeline datasync datazone dax deadline detective
  devicefarm devops-guru directconnect discovery dlm dms docdb-elastic drs ds ds-data dsql dynamodb ebs ec2
  ec2-instance-connect ecr ecr-public ecs eks eks-auth elasticache elasticbeanstalk elasticfilesystem
  elasticloadbalancing elasticmapreduce elemental-inference emr-containers emr-serverless entityresolution
  es events evs execute-api finspace finspace-api firehose fis fms forecast frauddetector freetier fsx
  gamelift gameliftstreams geo geo-maps geo-places geo-routes glacier globalaccelerator glue grafana
  greengrass groundstation guardduty health health-agent healthlake iam identitystore imagebuilder inspector
  inspector-scan inspector2 interconnect internetmonitor invoicing iot iotevents iotfleetwise iotsitewise
  iotthingsgraph iottwinmaker ivs ivschat kafka kafkaconnect kendra kendra-ranking kinesis kinesisanalytics
  kinesisvideo kms lakeformation lambda launchwizard license-manager license-manager-linux-subscriptions
  license-manager-user-subscriptions lightsail logs lookoutequipment m2 machinelearning macie2
  managedblockchain managedblockchain-query marketplacecommerceanalytics mediaconnect mediaconvert medialive
  mediapackage mediapackage-vod mediapackagev2 mediastore mediatailor medical-imaging mgh mgn
  migrationhub-orchestrator migrationhub-strategy monitoring mpa mq mturk-requester neptune-db
  network-firewall networkflowmonitor networkmanager networkmonitor notifications notifications-contacts
  nova-act oam observabilityadmin odb omics organizations osis outposts panorama partnercentral-account
  partnercentral-benefits partnercentral-channel partnercentral-selling pca-connector-ad pca-connector-scep
  pcs personalize pi pipes polly profile proton qbusiness quicksight ram rbin rds rds-data redshift
  redshift-data redshift-serverless refactor-spaces rekognition repostspace resiliencehub
  resource-explorer-2 resource-groups rolesanywhere route53 route53-recovery-cluster route53-recovery-control-config
  route53-recovery-readiness route53domains route53globalresolver route53profiles route53resolver rtbfabric
  rum s3 s3-outposts s3files s3tables s3vectors sagemaker-geospatial savingsplans scheduler schemas scn sdb
  secretsmanager security-ir securityagent securityhub securitylake serverlessrepo servicecatalog
  servicediscovery servicequotas shield signer signin simspaceweaver sms-voice snow-device-management
  snowball sns social-messaging sqs ssm ssm-contacts ssm-guiconnect ssm-incidents ssm-quicksetup ssm-sap sso
  states storagegateway sts support supportapp swf synthetics tagging tax textract thinclient
  timestream-influxdb tnb transcribe transfer translate trustedadvisor uxc verifiedpermissions voiceid
  vpc-lattice waf waf-regional wafv2 wellarchitected wisdom workdocs workmail workmailmessageflow workspaces
  workspaces-instances workspaces-web xray

  a2i-runtime.sagemaker=sagemaker admin.wickr=wickr agreement-marketplace=aws-marketplace aos=es
  api.detective=detective api.ecr=ecr api.ecr-public=ecr-public api.iot-tunneling=IoTSecuredTunneling
  api.iotdeviceadvisor=iotdeviceadvisor api.iotmanagedintegrations=iotmanagedintegrations
  api.iottwinmaker=iottwinmaker api.iotwireless=iotwireless api.mediatailor=mediatailor api.pricing=pricing
  api.sagemaker=sagemaker api.tunneling.iot=IoTSecuredTunneling appconfigdata=appconfig appstream2=appstream
  arc-recovery-control-config=route53-recovery-control-config bedrock-agent=bedrock
  bedrock-agent-runtime=bedrock bedrock-agentcore-control=bedrock-agentcore bedrock-data-automation=bedrock
  bedrock-data-automation-runtime=bedrock bedrock-runtime=bedrock cassandra-streams=cassandra
  catalog-marketplace=aws-marketplace catalog.marketplace=aws-marketplace cloudhsmv2=cloudhsm
  cloudsearchdomain=cloudsearch cn.transcribe=transcribe contact-lens=connect
  controlplane.payment-cryptography=payment-cryptography data-ats.iot=iotdata data-signer=signer
  data.ats.iot=iotdata data.iot=iotdata data.iotevents=ioteventsdata data.iottwinmaker=iottwinmaker
  data.jobs.iot=iot-jobs-data data.mediastore=mediastore data.qapps=qapps
  dataplane.payment-cryptography=payment-cryptography deployment-marketplace=aws-marketplace
  discovery-marketplace=aws-marketplace edge.sagemaker=sagemaker efs=elasticfilesystem email=ses
  entitlement-marketplace=aws-marketplace entitlement.marketplace=aws-marketplace
  featurestore-runtime.sagemaker=sagemaker forecastquery=forecast identity-chime=chime
  ingest.timestream=timestream ivsrealtime=ivs kafka-api=kafka mail-manager=ses maps.geo=geo-maps
  media-pipelines-chime=chime meetings-chime=chime memory-db=memorydb messaging-chime=chime
  metering-marketplace=aws-marketplace metering.marketplace=aws-marketplace metrics.sagemaker=sagemaker
  migrationhub-config=mgh models-v2-lex=lex models.lex=lex oidc=sso-oauth participant.connect=execute-api
  personalize-events=personalize personalize-runtime=personalize pinpoint=mobiletargeting
  places.geo=geo-places portal.sso=awsssoportal query.timestream=timestream
  reporting-marketplace=aws-marketplace routes.geo=geo-routes runtime-v2-lex=lex runtime.lex=lex
  runtime.sagemaker=sagemaker s3-control=s3 servicecatalog-appregistry=servicecatalog
  sms-voice.pinpoint=sms-voice streams-dynamodb=dynamodb streams.dynamodb=dynamodb
  timestream-ingest=timestream timestream-query=timestream verification.signer=signer voice-chime=chime`

export const signingNames: ReadonlyMap<string, string> = new Map(
  services
    .trim()
    .split(/\s+/)
    .map((entry) => {
      const [host = '', name = host] = entry.split('=')
      return [host, name]
    }),
)
