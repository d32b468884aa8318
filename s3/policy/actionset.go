package policy

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

const (
	actionPrefix    = "s3:"
	maxActionLength = 128
)

// actionSet is a statement's actions, with wildcards resolved when the policy is parsed.
type actionSet [actionCount]bool

// add includes the actions that a name or pattern covers, whatever its case.
func (s *actionSet) add(text string) error {
	glob, isS3 := strings.CutPrefix(strings.ToLower(text), actionPrefix)
	// Letters and the two wildcards only: path.Match gives other characters a meaning.
	if !isS3 && text != "*" || len(glob) > maxActionLength || strings.Trim(glob, "abcdefghijklmnopqrstuvwxyz*?") != "" {
		return fmt.Errorf("%s is not an action such as \"s3:GetObject\" or \"s3:Get*\"", quote(text))
	}
	covers := func(name string) bool {
		matched, _ := path.Match(glob, strings.ToLower(name))
		return matched
	}
	known := false
	for action := Action(1); action < actionCount; action++ {
		if covers(actionNames[action]) {
			s[action], known = true, true
		}
	}
	if !known && !slices.ContainsFunc(strings.Fields(otherAWSActions), covers) {
		return fmt.Errorf("unknown action %s", quote(text))
	}
	return nil
}

func (s *actionSet) invert() {
	for action := range s {
		s[action] = !s[action]
	}
}

// otherAWSActions are real, but guard nothing that sgd serves. Policies written for AWS may name them.
const otherAWSActions = `
associateaccessgrantsidentitycenter createaccessgrant createaccessgrantsinstance createaccessgrantslocation
createaccesspoint createaccesspointforobjectlambda createbucketmetadatatableconfiguration createjob
createmultiregionaccesspoint createstoragelensgroup deleteaccessgrant deleteaccessgrantsinstance
deleteaccessgrantsinstanceresourcepolicy deleteaccessgrantslocation deleteaccesspoint
deleteaccesspointforobjectlambda deleteaccesspointpolicy deleteaccesspointpolicyforobjectlambda
deletebucketmetadatatableconfiguration deletebucketwebsite deletejobtagging deletemultiregionaccesspoint
deletestoragelensconfiguration deletestoragelensconfigurationtagging deletestoragelensgroup describejob
describemultiregionaccesspointoperation dissociateaccessgrantsidentitycenter getaccelerateconfiguration
getaccessgrant getaccessgrantsinstance getaccessgrantsinstanceforprefix getaccessgrantsinstanceresourcepolicy
getaccessgrantslocation getaccesspoint getaccesspointconfigurationforobjectlambda getaccesspointforobjectlambda
getaccesspointpolicy getaccesspointpolicyforobjectlambda getaccesspointpolicystatus
getaccesspointpolicystatusforobjectlambda getaccountpublicaccessblock getanalyticsconfiguration getbucketabac
getbucketlogging getbucketmetadatatableconfiguration getbucketrequestpayment getbucketwebsite getdataaccess
getintelligenttieringconfiguration getinventoryconfiguration getjobtagging getmetricsconfiguration
getmultiregionaccesspoint getmultiregionaccesspointpolicy getmultiregionaccesspointpolicystatus
getmultiregionaccesspointroutes getobjecttorrent getobjectversionforreplication getobjectversiontorrent
getstoragelensconfiguration getstoragelensconfigurationtagging getstoragelensdashboard getstoragelensgroup
initiatereplication listaccessgrants listaccessgrantsinstances listaccessgrantslocations listaccesspoints
listaccesspointsforobjectlambda listcalleraccessgrants listjobs listmultiregionaccesspoints
liststoragelensconfigurations liststoragelensgroups listtagsforresource objectowneroverridetobucketowner
pausereplication putaccelerateconfiguration putaccessgrantsinstanceresourcepolicy
putaccesspointconfigurationforobjectlambda putaccesspointpolicy putaccesspointpolicyforobjectlambda
putaccesspointpublicaccessblock putaccountpublicaccessblock putanalyticsconfiguration putbucketabac putbucketlogging
putbucketrequestpayment putbucketwebsite putintelligenttieringconfiguration putinventoryconfiguration putjobtagging
putmetricsconfiguration putmultiregionaccesspointpolicy putstoragelensconfiguration
putstoragelensconfigurationtagging replicatedelete replicateobject replicatetags submitmultiregionaccesspointroutes
tagresource untagresource updateaccessgrantslocation updatebucketmetadatainventorytableconfiguration
updatebucketmetadatajournaltableconfiguration updatejobpriority updatejobstatus updateobjectencryption
updatestoragelensgroup`
